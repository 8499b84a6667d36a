"""Save a simulation as a capture, with its profile and its truth."""

import json
import math
import shutil
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files import to_cfg
from edge_agent.simulation._front_end import transmitters_in_line
from edge_agent.simulation.simulator import Simulator
from shared.errors import InputError


class Files(NamedTuple):
    """The files of one simulation."""

    capture: Path
    cfg: Path
    truth: Path

    @classmethod
    def named(cls, capture: Path) -> "Files":
        """NAME.bin, NAME.cfg and NAME.truth.jsonl, given the first with or without its ending."""
        if capture.suffix.lower() != ".bin":
            capture = Path(f"{capture}.bin")
        return cls(capture, capture.with_suffix(".cfg"), capture.with_suffix(".truth.jsonl"))


def recordable(profile: Profile, *, array: bool = False) -> Profile:
    """The nearest profile whose `.cfg` says all there is to know about a plain capture; with `array`, of 8 antennas."""
    plain = replace(profile, lanes=2, chirp_header_bytes=0, vital_signs_range_m=None, frames=0)
    if not array:
        return plain
    try:
        return replace(plain, rx_mask=15, tx_slots=transmitters_in_line(profile.start_ghz))
    except ValueError as error:
        raise InputError("the scene's radar", f"with the array, {error}", "Use fewer chirps") from None


def write_capture(
    simulator: Simulator, capture: Path, seconds: float | None = None, advance: Callable[[float], None] | None = None
) -> Files:
    """Write the three files, calling `advance` with the share that is done. A failure leaves none half written."""
    files, profile = Files.named(capture), simulator.profile
    seconds = simulator.scene.seconds if seconds is None else seconds
    size = round(seconds * profile.frame_rate_hz) * profile.frame_bytes
    if not size:
        raise InputError(files.capture, f"{seconds:g} s is less than one frame", "Simulate for longer")
    drafts = Files(*(path.with_name(f"{path.name}.part") for path in files))
    try:
        files.capture.parent.mkdir(parents=True, exist_ok=True)
        if size > (free := shutil.disk_usage(files.capture.parent).free):
            cause = f"the capture would take {size / 1e6:,.0f} MB, and the disk has {free / 1e6:,.0f} MB free"
            raise InputError(files.capture, cause, "Simulate fewer seconds, or fewer chirps")
        try:
            _write(simulator, drafts, seconds, size, advance)
            for draft, path in zip(drafts, files, strict=True):
                draft.replace(path)
        finally:
            for draft in drafts:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(files.capture, f"cannot be written ({error.strerror})", "Choose another place") from None
    return files


def _write(
    simulator: Simulator, files: Files, seconds: float, size: int, advance: Callable[[float], None] | None
) -> None:
    files.cfg.write_text(f"% Simulated by Wardwave.\n{to_cfg(simulator.profile)}", encoding="utf-8")
    with files.capture.open("wb") as capture:
        for block in simulator.blocks(seconds):
            capture.write(block)
            if advance:
                advance(capture.tell() / size)
    with files.truth.open("w", encoding="utf-8") as truth:
        for t in range(1, math.floor(seconds) + 1):
            truth.write(json.dumps(asdict(simulator.truth(t))) + "\n")
