"""Cases that `make test` leaves to the other targets, which `.ci/run` runs too."""

import pytest


def first_then(mark, first, *others):
    """Values to parametrize by: the first for every day, and the others under a mark."""
    rows = (each if isinstance(each, tuple) else (each,) for each in others)
    return [first, *(pytest.param(*row, marks=mark) for row in rows)]
