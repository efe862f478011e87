"""A Homie device has a `$state`. One that is asleep has said so, and its last value holds."""

from fieldmean.sources.payloads.senders import Sender

SENDER = Sender(
    availability=dict.fromkeys(("ready", "sleeping", "alert"), True)
    | dict.fromkeys(("init", "lost", "disconnected"), False)
)
