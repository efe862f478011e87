"""Tasmota states its units once per message, and renumbers its probes when one drops out."""

from fieldmean.sources.payloads.senders import Sender

SENDER = Sender(
    unit_keys=dict.fromkeys(
        ("Temperature", "DewPoint", "HeatIndex", "OBJTMP", "AMBTMP"), "TempUnit"
    )
    | dict.fromkeys(("Pressure", "SeaPressure"), "PressureUnit")
    | dict.fromkeys(("Speed", "SpeedAvg", "SpeedMax"), "SpeedUnit"),
    probe_key="Id",
    device_keys=(("Device",),),  # of its Zigbee bridge
    availability={"online": True, "offline": False},
)
