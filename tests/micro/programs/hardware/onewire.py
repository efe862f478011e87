"""Stands in for a board's 1-Wire bus."""


class OneWire:
    def __init__(self, pin):
        self.pin = pin
