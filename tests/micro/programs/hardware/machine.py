"""Stands in for a board's pins, and prints each change of one."""


class Pin:
    OUT = 1

    def __init__(self, number, mode=None, value=None):
        self.number, self.level = number, value

    def value(self, level):
        if bool(level) != self.level:
            self.level = bool(level)
            print("pin", self.number, "on" if level else "off")
