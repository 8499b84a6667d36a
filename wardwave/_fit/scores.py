"""Score a model on records, calibrate its confidence, and sum both up."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from edge_agent.dsp.estimate import Estimate
from edge_agent.dsp.heart._follower import Follower
from edge_agent.dsp.heart._layers import Weights
from edge_agent.dsp.heart._verdict import FAR_OFF, RIGHT_WITHIN, Guess, Verdicts, best_guess, log_odds
from wardwave._fit import episodes
from wardwave._fit.bodies import Rng
from wardwave._fit.examples import MEAN_S, true_rates
from wardwave._fit.records import Record

# The heart rates at which each radar recording is played again: both must raise an alarm.
_PACES = {"slowed": (34.0, 39.0), "hurried": (135.0, 165.0)}
_LONGEST_S = 480
_CONFIDENCES = (0.0, 0.5, 0.75, 0.9, 0.97, 1.0)


class Second(NamedTuple):
    """`group` is the data set, and how it was played."""

    group: str
    guess: Guess
    truth: float  # NaN until there is a whole true mean
    is_first: bool = False  # of its recording

    @property
    def error(self) -> float:
        return abs(self.guess.rate - self.truth)


def seconds(weights: Weights, records: Sequence[Record], rng: Rng) -> Iterator[Second]:
    """Every second of each record, with none left out for movement."""
    for record in records:
        if not record.by_radar:
            yield from _play(weights, record.data_set, episodes.modelled(rng, record, _LONGEST_S))
            continue
        yield from _play(weights, record.data_set, episodes.as_recorded(rng, record, _LONGEST_S))
        for name, rates in _PACES.items():
            episode = episodes.as_recorded(rng, record, 5 * MEAN_S, rng.uniform(*rates))
            yield from _play(weights, f"{record.data_set}, {name}", episode)


def without_a_pulse(weights: Weights, count: int, rng: Rng) -> Iterator[Second]:
    """Made-up chests that have no heart, so that any rate is wrong."""
    for _ in range(count):
        yield from _play(weights, "made up, no pulse", episodes.made_up(rng, 3 * round(MEAN_S), [], fate=0.0))


def _play(weights: Weights, group: str, episode: episodes.Episode) -> Iterator[Second]:
    hop = round(episode.frame_rate_hz)
    follower, echo = Follower(weights, hop), episode.echo.astype(np.complex64)
    ends = np.arange(hop, len(echo) + 1, hop)
    for end, truth in zip(ends, true_rates(episode.rhythm, ends / episode.frame_rate_hz), strict=True):
        follower.take(echo[:end], episode.usable[:end])
        is_whole = end > MEAN_S * episode.frame_rate_hz
        guess = best_guess(follower.odds(), hop / episode.frame_rate_hz)
        yield Second(group, guess, float(truth) if is_whole else math.nan, end == hop)


def _judged(played: Sequence[Second], calibration: tuple[float, float]) -> list[tuple[Second, Estimate]]:
    """The seconds that have a truth, each with the model's verdict."""
    judged, verdicts = [], Verdicts(calibration)
    for second in played:
        verdicts = Verdicts(calibration) if second.is_first else verdicts
        judged.append((second, verdicts.next(second.guess)))
    return [pair for pair in judged if not math.isnan(pair[0].truth)]


def calibrate(played: Sequence[Second]) -> tuple[float, float]:
    """Logistic regression in which each group counts the same. With few seconds it stays near no change."""
    scored = [second for second in played if second.truth > 0]
    odds = np.array([log_odds(second.guess.right) for second in scored])
    signs = np.array([1 if second.error <= RIGHT_WITHIN else -1 for second in scored])
    _, groups, counts = np.unique([second.group for second in scored], return_inverse=True, return_counts=True)
    # Seconds within one true mean are hardly more than one observation.
    weights = counts.mean() / counts[groups] / MEAN_S

    def cost(line: Any) -> float:
        surprise = weights @ np.logaddexp(0, -signs * (line[0] * odds + line[1]))
        return float(surprise + 8 * (line[0] - 1) ** 2 + 2 * line[1] ** 2)

    slope, offset = optimize.minimize(cost, [1.0, 0.0]).x
    return float(slope), float(offset)


def by_group(played: Sequence[Second], calibration: tuple[float, float]) -> dict[str, dict[str, float | None]]:
    """Percentages: shown of all seconds, and right and far off of those shown."""
    rows: dict[str, dict[str, float | None]] = {}
    scored = _judged(played, calibration)
    for group in sorted({second.group for second, _ in scored}):
        own = [pair for pair in scored if pair[0].group == group]
        shown = [second for second, estimate in own if estimate.rate is not None]
        rows[group] = {
            "seconds": len(own),
            "shown": round(100 * len(shown) / len(own), 1),
            "right": _percent([second.error <= RIGHT_WITHIN for second in shown]),
            "far_off": _percent([second.error > FAR_OFF * second.truth for second in shown]),
        }
    return rows


def by_confidence(played: Sequence[Second], calibration: tuple[float, float]) -> dict[str, dict[str, float | None]]:
    """For each band of confidence: the percentage that it claims to be right, and the percentage that is."""
    scored = _judged(played, calibration)
    claimed = np.array([estimate.confidence for _, estimate in scored])
    right = np.array([second.error <= RIGHT_WITHIN for second, _ in scored])
    bands = np.digitize(claimed, _CONFIDENCES[1:-1])
    return {
        f"{low:g} to {high:g}": {
            "seconds": int(np.sum(bands == n)),
            "claimed": _percent(claimed[bands == n]),
            "right": _percent(right[bands == n]),
        }
        for n, (low, high) in enumerate(pairwise(_CONFIDENCES))
    }


def _percent(values: Any) -> float | None:
    return round(100 * float(np.mean(values)), 1) if len(values) else None
