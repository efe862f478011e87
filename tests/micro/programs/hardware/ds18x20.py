"""Stands in for a DS18B20 at 20.5 °C. It gives 85 until it has measured, and then fails once."""


class DS18X20:
    def __init__(self, bus):
        self.measured, self.reads = 85.0, 0

    def scan(self):
        return [b"rom"]

    def convert_temp(self):
        self.measured = 20.5

    def read_temp(self, rom):
        self.reads += 1
        if self.reads == 2:
            raise Exception("CRC error")
        return self.measured
