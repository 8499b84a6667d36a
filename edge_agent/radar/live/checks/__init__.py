"""Checks of the radar, the card and the path between them and this computer."""

from collections.abc import Iterator

from edge_agent.radar.live import LiveSettings
from edge_agent.radar.live._sessions import describe
from edge_agent.radar.live._wiretap import UNTAPPED, Wiretap
from edge_agent.radar.live.checks._finding import Finding, Verdict, failure
from edge_agent.radar.live.checks._parts import check_parts
from edge_agent.radar.live.checks._stream import check_stream
from shared.errors import InputError

__all__ = ["Finding", "Verdict", "Wiretap", "check_radar", "failure"]


def check_radar(settings: LiveSettings, seconds: float, tap: Wiretap = UNTAPPED) -> Iterator[Finding]:
    """Check each part alone, and then all of them together. A radar that is in use is left undisturbed."""
    try:
        stream = describe(settings)
    except InputError as error:
        yield failure("profile", error)
        yield Finding("radar", Verdict.SKIPPED, "it needs a usable profile")
        return
    yield Finding("profile", Verdict.OK, f"{settings.chosen_profile}: {stream.profile}")
    failed = False
    for finding in check_parts(settings, stream, tap):
        failed |= finding.verdict is Verdict.FAILED
        yield finding
    if failed:
        yield Finding("data rate", Verdict.SKIPPED, "the radar is not started while a check above fails")
    else:
        yield from check_stream(settings, stream, seconds, tap)
