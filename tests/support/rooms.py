"""Play a simulated room through the monitor."""

from edge_agent.monitor import Monitor
from edge_agent.simulation.scene import Scene
from edge_agent.simulation.simulator import Simulator

FURNITURE = [{"distance_m": 0.55, "strength": 1.5}, {"distance_m": 3.7}]


def simulate(*people, seconds=80, **scene):
    return Simulator(Scene(seconds=seconds, people=list(people), **{"clutter": FURNITURE, **scene}))


def watch(room, monitor=None, **frames):
    """The readings by second."""
    monitor = monitor or Monitor(room.format)
    return {round(reading.t): reading for block in room.frames(**frames) for reading in monitor.feed(block)}


def person(distance_m=1.5, **more):
    return {"distance_m": distance_m, **more}


def body(distance_m=1.5, **more):
    return person(distance_m, body="realistic", **more)


def stops(start_s, seconds=None, *, heart=False):
    return [{"start_s": start_s, "seconds": seconds, "heart_stops": heart}]


def during(readings, first_s, last_s=None):
    return [readings[t] for t in range(first_s, (last_s or max(readings)) + 1)]


def track(readings, distance_m, first_s, last_s=None):
    """The one person at that distance, who must be there in every second and keep one id."""
    found = []
    for reading in during(readings, first_s, last_s):
        near = [p for p in reading.people if abs(p.distance_m - distance_m) < 0.2]
        assert len(near) == 1, reading
        found += near
    assert len({p.id for p in found}) == 1
    return found


def by_id(readings, number, first_s, last_s=None):
    """The person with that id, who must be there in every second."""
    found = [p for reading in during(readings, first_s, last_s) for p in reading.people if p.id == number]
    assert len(found) == len(during(readings, first_s, last_s))
    return found


def assert_rates(room, readings, index, first_s, last_s=None):
    """Both rates of the scene's person are nearly always shown, and right."""
    seconds = [reading.t for reading in during(readings, first_s, last_s)]
    truths = [next(p for p in room.truth(t).people if p.id == index + 1) for t in seconds]
    shown = track(readings, truths[0].distance_m, first_s, last_s)
    for vital, tolerance in (("hr", 5), ("rr", 2)):
        errors = [
            abs(getattr(p, vital) - getattr(t, vital)) for p, t in zip(shown, truths, strict=True) if getattr(p, vital)
        ]
        assert len(errors) >= 0.85 * len(seconds), vital
        assert max(errors) <= tolerance, vital
