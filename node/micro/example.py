"""A thermometer that is a node, and a fan that runs while the house's average is above 24 °C.

Fill in the next lines, and copy this to the board as main.py.
"""

import time

import ds18x20
import network
import onewire
from fieldmean_micro import Node
from machine import Pin

WIFI_NAME = "my network"
WIFI_PASSWORD = "secret"
BROKER = "192.168.1.10"
PORT = 1883
PROBE_PIN = 22  # the DS18B20's data line, with 4.7 kΩ to 3.3 V
FAN_PIN = 16  # to a relay or a transistor

wifi = network.WLAN(network.STA_IF)
probe = ds18x20.DS18X20(onewire.OneWire(Pin(PROBE_PIN)))
fan = Pin(FAN_PIN, Pin.OUT, value=0)


def join_wifi() -> None:
    """Only begins to, so that the loop never waits."""
    try:
        wifi.disconnect()
        wifi.connect(WIFI_NAME, WIFI_PASSWORD)
    except OSError as error:
        print("Wi-Fi:", error)


def read_probe() -> "float | None":
    """Gives the measurement that the last call began, and begins the next, which takes 0.75 s."""
    try:
        reading: float | None = probe.read_temp(probe.scan()[0])
        probe.convert_temp()
    except Exception:  # the driver raises a bare Exception for a wrong checksum
        return None
    return reading


def run() -> None:
    wifi.active(True)
    wifi.config(pm=wifi.PM_NONE)  # a radio that dozes holds every message up
    join_wifi()
    read_probe()
    node = Node("shed", BROKER, PORT, unit="°C", window="1m")
    read_at = online_at = time.ticks_ms()
    while True:
        now = time.ticks_ms()
        if wifi.isconnected():
            online_at = now
        elif time.ticks_diff(now, online_at) > 20_000:
            online_at = now
            join_wifi()
        if time.ticks_diff(now, read_at) >= 1000:
            read_at = now
            node.feed(read_probe())
        node.poll()
        average = node.estimate if node.settled else None
        fan.value(average is not None and average > 24)
        time.sleep_ms(50)


try:
    run()
finally:
    fan.value(0)
