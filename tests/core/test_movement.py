"""How large a step a sensor may take before it is news."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fieldmean.core.movement import Movement


def after(values):
    movement = Movement()
    for second, value in enumerate(values):
        movement.learn(value, second)
    return movement


@given(st.lists(st.floats(-1e6, 1e6), max_size=60))
def test_it_is_earned_slowly_and_only_by_steps_of_that_order(steps):
    movement, value, largest = after([0]), 0, 0
    for second, step in enumerate(steps, start=1):
        before, value, largest = movement.tolerance, value + step, max(largest, abs(step))
        movement.learn(value, second)
        assert movement.tolerance <= min(1.7 * before, max(20, 8 * largest)) + 1e-6


def test_one_jump_does_not_hide_the_next_even_through_a_window():
    assert after([0, 1500]).tolerance == pytest.approx(34)
    assert after(range(0, 1501, 75)).tolerance <= 34


def test_noise_is_learned_and_forgotten():
    movement = after([0, 100] * 50)
    assert not movement.is_jump(0)
    movement.learn(100, 3600)
    assert movement.is_jump(0)
