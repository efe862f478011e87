"""The Things Stack and ChirpStack name the device apart from its readings."""

from fieldmean.sources.payloads.senders import Sender

SENDER = Sender(device_keys=(("end_device_ids.device_id",), ("deviceInfo.devEui",), ("devEUI",)))
