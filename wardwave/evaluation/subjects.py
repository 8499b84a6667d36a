"""The people of a study: how each chest moves, and what its rates really are."""

from dataclasses import dataclass

import numpy as np

from edge_agent.dsp.published import WINDOW_S, Array
from edge_agent.simulation.chest import Chest
from edge_agent.simulation.scene import Scene
from edge_agent.simulation.simulator import Simulator

SIMULATED = "Simulated people"

# Two sets of breath marks that differ by more than this, a minute, leave the true rate in doubt.
_AGREEMENT = 1.0
# At rest, a rate drifts by about this share in this time.
_DRIFT, _DRIFT_S = 0.07, 45.0
_MOST_DRIFT_POINTS = 1000


@dataclass(frozen=True)
class Subject:
    """One person. Results are given for each `group` apart, so that real and simulated never mix."""

    name: str
    group: str
    seconds: float
    chest: Chest
    second_breaths_s: Array | None = None  # another observer's marks

    def reference(self, t: Array) -> dict[str, Array]:
        """The true `hr` and `rr` over the window that ends at each time; NaN where not known."""
        (breaths, beats), (breaths_before, beats_before) = self.chest.cycles(t), self.chest.cycles(t - WINDOW_S)
        hr, rr = (beats - beats_before) * 60 / WINDOW_S, (breaths - breaths_before) * 60 / WINDOW_S
        if (marks := self.second_breaths_s) is not None:
            second = (count_events(marks, t) - count_events(marks, t - WINDOW_S)) * 60 / WINDOW_S
            rr = np.where(np.abs(rr - second) <= _AGREEMENT, (rr + second) / 2, np.nan)
        return {"hr": np.where(t <= self.seconds, hr, np.nan), "rr": np.where(t <= self.seconds, rr, np.nan)}


def count_events(events_s: Array, t: Array) -> Array:
    """A running count of events, with its fraction; NaN before the first and after the last."""
    if len(events_s) < 2:
        return np.full(len(t), np.nan)
    return np.interp(t, events_s, np.arange(len(events_s), dtype=np.float64), left=np.nan, right=np.nan)


def synthetic_cohort(count: int, seconds: float, seed: int) -> list[Subject]:
    """People at rest, whose rates drift about values that lie within the paper's bands."""
    return [_synthetic(number, seconds, np.random.default_rng([seed, number])) for number in range(1, count + 1)]


def _synthetic(number: int, seconds: float, rng: np.random.Generator) -> Subject:
    def drifting(low: float, high: float) -> list[tuple[float, float]]:
        times = np.arange(0, seconds + _DRIFT_S, _DRIFT_S)[:_MOST_DRIFT_POINTS]
        rates = rng.uniform(low, high) * (1 + _DRIFT * rng.uniform(-1, 1, len(times)))
        return list(zip(times.tolist(), rates.tolist(), strict=True))

    person = {
        "distance_m": 1.0,
        "breath_mm": rng.uniform(2, 6),
        "heart_mm": rng.uniform(0.12, 0.4),
        "rr_variation": rng.uniform(0.03, 0.12),
        "hr_variation": rng.uniform(0.01, 0.04),
    }
    own_seed = int(rng.integers(2**32))
    person_rates = {"rr": drifting(9, 21), "hr": drifting(53, 92)}
    scene = Scene.model_validate({"seed": own_seed, "people": [{**person, **person_rates}]})
    return Subject(f"Person {number}", SIMULATED, seconds, Simulator(scene).chest(0))
