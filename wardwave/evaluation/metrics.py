"""Score estimates against references."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from edge_agent.dsp.published import Array

# The paper's success: an error below this, a minute.
SUCCESS_ERROR = 2.0
# A value that is right for a ward, and so what a confidence is the probability of: an error up to this.
TOLERANCE = {"hr": 5.0, "rr": 2.0}

_CONFIDENCE_EDGES = (0.0, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)


class Scores(NamedTuple):
    """Shares are percentages. All but `coverage` are of the values shown. NaN is a score that does not exist."""

    success: float
    pcc: float
    mae: float
    rmse: float
    right: float
    coverage: float


class Located(NamedTuple):
    """The percentages of people found and of rooms with no mistake, and the false finds in a mean room."""

    found: float
    false_per_room: float
    rooms_right: float


class Calibration(NamedTuple):
    """The shown values whose confidence was from `low` to `high`: its mean, and the share of them that were right."""

    low: float
    high: float
    values: int
    confidence: float
    right: float


def score(estimate: Array, reference: Array, tolerance: float) -> Scores:
    """Score one series. Times with no reference are left out."""
    known = np.isfinite(reference)
    shown = known & np.isfinite(estimate)
    coverage = 100 * shown.sum() / known.sum() if known.any() else np.nan
    if not shown.any():
        return Scores(np.nan, np.nan, np.nan, np.nan, np.nan, float(coverage))
    estimate, reference = estimate[shown], reference[shown]
    error = np.abs(estimate - reference)
    # An estimate that never changes follows nothing. A reference that never changes gives nothing to follow.
    pcc = (
        np.nan if np.ptp(reference) < 1e-9 else 0 if np.ptp(estimate) < 1e-9 else np.corrcoef(estimate, reference)[0, 1]
    )
    return Scores(
        success=100 * float(np.mean(error < SUCCESS_ERROR)),
        pcc=float(pcc),
        mae=float(error.mean()),
        rmse=float(np.sqrt(np.mean(error**2))),
        right=100 * float(np.mean(error <= tolerance)),
        coverage=float(coverage),
    )


def summarise(series: Sequence[tuple[Array, Array]], tolerance: float) -> Scores:
    """Score the (estimate, reference) series of many subjects.

    The paper's four scores are medians over subjects, as there. A median hides those for whom a method fails, so
    `right` and `coverage` pool every value.
    """
    each = np.array([score(estimate, reference, tolerance) for estimate, reference in series])
    medians = (np.nanmedian(column) if np.isfinite(column).any() else np.nan for column in each.T)
    pooled = score(np.concatenate([s[0] for s in series]), np.concatenate([s[1] for s in series]), tolerance)
    return Scores(*map(float, medians))._replace(right=pooled.right, coverage=pooled.coverage)


def score_locations(rooms: Iterable[tuple[Array, Array]], match_m: float) -> Located:
    """Score the (found, true) distances of many rooms. A second find of one person is a false one."""
    counts = []
    for found_m, true_m in rooms:
        hits = np.count_nonzero((np.abs(true_m[:, None] - found_m) <= match_m).any(axis=1))
        counts.append((len(true_m), hits, len(found_m) - hits))
    people, found, false = np.array(counts).T
    flawless = (found == people) & (false == 0)
    return Located(100 * float(found.sum() / people.sum()), float(false.mean()), 100 * float(flawless.mean()))


def calibrate(confidence: Array, error: Array, tolerance: float) -> list[Calibration]:
    """Group values by their confidence. Those whose error is NaN were withheld or have no reference."""
    known = np.isfinite(error)
    confidence, right = confidence[known], np.abs(error[known]) <= tolerance
    group = np.digitize(confidence, _CONFIDENCE_EDGES[1:-1])
    return [
        Calibration(low, high, int(inside.sum()), float(confidence[inside].mean()), float(right[inside].mean()))
        for number, (low, high) in enumerate(pairwise(_CONFIDENCE_EDGES))
        if (inside := group == number).any()
    ]
