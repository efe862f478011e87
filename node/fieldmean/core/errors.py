"""The errors that fieldmean raises on purpose."""


class FieldmeanError(ValueError):
    """Something that the user can put right. The message is one line and names the cause."""


class RejectedError(FieldmeanError):
    """A message was dropped. `reason` is one of a few fixed words, so that it can be counted."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason}: {detail}" if detail else reason)
        self.reason = reason


class BadReadingError(FieldmeanError):
    """A sensor gave something that must not be averaged."""


def printable(text: str) -> str:
    """Text from elsewhere, unable to forge a log line or steer a terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
