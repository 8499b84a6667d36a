"""The result of a rate estimator."""

import math
from collections.abc import Sequence
from typing import NamedTuple


class Estimate(NamedTuple):
    """A rate a minute, or None if it is too doubtful to show, and the probability that the best guess is right."""

    rate: float | None
    confidence: float


UNKNOWN = Estimate(None, 0.0)


def logistic(weights: Sequence[float], signs: Sequence[float]) -> float:
    """The probability whose log odds are the weighted sum of the signs."""
    return 0.5 + 0.5 * math.tanh(sum(weight * sign for weight, sign in zip(weights, signs, strict=True)) / 2)
