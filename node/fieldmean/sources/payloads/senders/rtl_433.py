"""rtl_433 puts every radio in range on one topic, and a radio repeats each report."""

from fieldmean.sources.payloads.senders import Sender

SENDER = Sender(device_keys=(("model", "id", "channel"),), stamp_key="time")
