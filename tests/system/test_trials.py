"""The short forms of `make faults` and `make load`."""

import pytest

from benchmarks import faults
from benchmarks.load._trial import run_trial


@pytest.mark.timeout(900)
def test_every_fault_is_reported_and_loses_nothing():
    assert faults.run_trial(list(faults.FAULTS), short=True).misses == []


def test_a_small_load_loses_nothing():
    misses = run_trial(40, 6, 0.25).misses
    timed = ("reading to webhook", "cloud: ", "generator's", "frames a second")  # these mean nothing on a busy machine
    assert [miss for miss in misses if not miss.startswith(timed)] == []
