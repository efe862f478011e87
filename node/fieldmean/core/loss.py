"""The shares that a node has missed, on all its links together."""

_MEMORY = 100  # rounds, or under `relay` shares


class Loss:
    def __init__(self) -> None:
        self.missed = 0
        self._recent_expected = self._recent_missed = 0.0

    @property
    def ratio(self) -> float:
        return self._recent_missed / self._recent_expected if self._recent_expected else 0.0

    def note(self, expected: int, heard: int) -> None:
        keep = 1 - 1 / _MEMORY
        self.missed += expected - heard
        self._recent_missed = self._recent_missed * keep + expected - heard
        self._recent_expected = self._recent_expected * keep + expected
