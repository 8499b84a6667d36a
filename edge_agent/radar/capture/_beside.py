"""Find a capture's profile among the files beside it."""

import math
import re
from pathlib import Path

from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files import load_profile
from shared.errors import InputError

# In order of trust when several are named after the capture. Studio's log holds what was really sent.
_ENDINGS = (".cfg", "_logfile.txt", ".mmwave.json", ".json", ".xml")
_PART_NUMBER = re.compile(r"(_raw|_hdr_0adc)?(_\d+)?$")
# A folder of more than this is a collection, in which only a name can tie a profile to a capture.
_MOST_STRANGERS = 8


class Beside:
    """The profiles in a capture's folder: those named after it, and those named after no capture."""

    def __init__(self, capture: Path) -> None:
        self._capture = capture
        try:
            files = {path.name.lower(): path for path in sorted(capture.parent.iterdir()) if path.is_file()}
        except OSError:
            files = {}
        own = [files[name] for name in _profile_names(capture) if name in files]
        captures = [path for path in files.values() if path.suffix.lower() == capture.suffix.lower()]
        claimed = {name for path in captures for name in _profile_names(path)}
        strangers = [path for name, path in files.items() if name.endswith(_ENDINGS) and name not in claimed]
        self._errors: list[InputError] = []
        self._own = self._load([path for path in own if path != capture], keep_errors=True)
        self._strangers = self._load(strangers if len(strangers) <= _MOST_STRANGERS else [], keep_errors=False)

    def choose(self) -> tuple[Path, Profile] | None:
        """Return the profile to use, if there is one. Raise an InputError if it is broken or one of several."""
        if self._errors:
            raise self._errors[0]
        if self._own:
            return self._own[0]
        if self._strangers and (conflicts := _conflicts(*self._strangers[0], self._strangers)):
            raise InputError(self._capture, f"the profiles beside it differ: {conflicts[0]}", "Choose one with --radar")
        return self._strangers[0] if self._strangers else None

    def is_named_after_capture(self, path: Path) -> bool:
        return any(path == own for own, _ in self._own)

    def conflicts(self, path: Path, profile: Profile, *, chosen_by_user: bool) -> list[str]:
        """Say which files contradict the profile in use.

        The user's own choice and a `.cfg` of the capture's name outweigh any file that is not named after the capture.
        """
        is_sure = chosen_by_user or (self.is_named_after_capture(path) and path.suffix.lower() == ".cfg")
        return _conflicts(path, profile, self._own if is_sure else self._own + self._strangers)

    def _load(self, paths: list[Path], *, keep_errors: bool) -> list[tuple[Path, Profile]]:
        found = []
        for path in paths:
            try:
                found.append((path, load_profile(path.absolute())))
            except InputError as error:
                # Any other ending is as likely to be a file of notes or results.
                if keep_errors and not found and path.name.lower().endswith((".cfg", ".mmwave.json")):
                    self._errors.append(error)
        return found


def _profile_names(capture: Path) -> list[str]:
    stem = capture.stem.lower()
    stems = dict.fromkeys([stem, capture.name.lower(), _PART_NUMBER.sub("", stem, count=1)])
    return [stem + ending for stem in stems for ending in _ENDINGS]


def _conflicts(path: Path, profile: Profile, others: list[tuple[Path, Profile]]) -> list[str]:
    return [
        f"{path.name} ({profile}) disagrees with {other_path.name} ({other})"
        for other_path, other in others
        if not all(math.isclose(a, b, rel_tol=0.005) for a, b in zip(_facts(profile), _facts(other), strict=True))
    ]


def _facts(p: Profile) -> tuple[float, ...]:
    return p.start_ghz, p.slope_mhz_us, p.sample_rate_ksps, p.samples, p.receivers, p.chirps, p.period_ms, p.is_complex
