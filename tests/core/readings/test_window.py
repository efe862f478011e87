import pytest

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.readings.window import MAX_BUCKETS, LocalMean, Window


def filled(window, count, seconds_apart=1.0):
    local = LocalMean(Window.parse(window))
    for index in range(count):
        local.add(index, index * seconds_apart)
    return local


def test_all_is_one_sum():
    local = filled("all", 10_000)
    assert (local.total, local.count, len(local.buckets)) == (sum(range(10_000)), 10_000, 1)


@pytest.mark.parametrize("size", [1, 20, MAX_BUCKETS])
def test_a_count_holds_exactly_the_last_samples(size):
    local = filled(str(size), 5000)
    assert (local.total, local.count, local.samples) == (sum(range(5000)[-size:]), size, 5000)


def test_a_long_count_is_bounded_in_memory_and_within_a_bucket_of_its_length():
    local = filled("100000", 250_000)
    assert len(local.buckets) <= MAX_BUCKETS + 1
    assert 100_000 <= local.count < 100_025


def test_a_duration_holds_its_samples_in_bounded_memory_and_keeps_a_mean_through_silence():
    assert filled("5m", 1000).total == sum(range(700, 1000))
    dense = filled("5m", 100_000, 0.01)
    assert len(dense.buckets) <= 513
    assert dense.count == pytest.approx(30_000, rel=0.003)
    dense.expire(1e9)
    assert dense.total / dense.count > 99_900


@pytest.mark.parametrize("text", ["0", "-3", "", "5 parsecs", "1.5", "0s", "nan"])
def test_other_windows_are_refused(text):
    with pytest.raises(FieldmeanError, match="duration"):
        Window.parse(text)
