"""Tasmota states its units once per message, and renumbers its probes when one drops out."""

from fieldmean.sources.payloads.senders import Sender

SENDER = Sender(
    unit_keys=dict.fromkeys(("Temperature", "DewPoint"), "TempUnit")
    | dict.fromkeys(("Pressure", "SeaPressure"), "PressureUnit"),
    probe_key="Id",
)
