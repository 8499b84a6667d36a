"""The result of a rate estimator."""

from typing import NamedTuple


class Estimate(NamedTuple):
    """A rate a minute, or None if it is too doubtful to show, and the probability that the best guess is right."""

    rate: float | None
    confidence: float


UNKNOWN = Estimate(None, 0.0)
