"""Stands in for a board's Wi-Fi."""

STA_IF = 0


class WLAN:
    PM_NONE = 0

    def __init__(self, interface):
        self.is_active = self.is_joined = False

    def active(self, is_active):
        self.is_active = is_active

    def config(self, pm):
        pass

    def connect(self, name, password):
        self.is_joined = self.is_active

    def disconnect(self):
        self.is_joined = False

    def isconnected(self):
        return self.is_joined
