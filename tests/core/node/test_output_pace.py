import itertools

from fieldmean.core.messages import Belief
from fieldmean.core.node.output_pace import OutputPace

DAY_S = 86_400


def writes(belief_at, seconds, step_s=1.0):
    pace, written = OutputPace(), []
    for now in itertools.takewhile(lambda now: now < seconds, itertools.count(0.0, step_s)):
        if pace.due_at(belief := belief_at(now)) <= now:
            pace.note_written(belief, now)
            written.append((now, belief))
    return written


def belief(estimate, settled=True):
    return Belief(estimate=estimate, settled=settled, resolution=0.01)


def test_a_still_estimate_is_written_twice_a_minute():
    assert len(writes(lambda now: belief(20 + now % 2 / 1000), DAY_S)) == 2880


def test_no_estimate_however_restless_is_written_more_than_once_in_ten_seconds():
    for restless in (lambda now: belief(now), lambda now: belief(now, now % 2 == 0)):
        assert 8000 < len(writes(restless, DAY_S)) <= 8640 + 8


def test_a_step_is_written_at_once_even_amid_noise():
    written = writes(lambda now: belief(now, not 500 <= now < 500.5), 501, step_s=0.25)
    assert [(now, each.settled) for now, each in written[-2:]] == [(500, False), (500.5, True)]
