"""Read a capture file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from edge_agent.frames import Frames
from edge_agent.radar.decode import Decoder
from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files import load_profile
from shared.errors import InputError
from shared.text import unreadable


class Capture:
    """An open capture."""

    def __init__(self, file: BinaryIO, size: int, profile: Profile, decoder: Decoder) -> None:
        self._file, self._size, self._decoder = file, size, decoder
        self.profile, self.format = profile, decoder.format
        self.warnings: list[str] = []
        self.progress = 0.0

    def __iter__(self) -> Iterator[Frames]:
        size, first = self.profile.frame_bytes, 0
        while len(data := self._file.read(size * max(1, round(self.profile.frame_rate_hz)))) >= size:
            frames = self._decoder.decode(data[: len(data) // size * size], first)
            first += len(frames)
            self.progress = first * size / self._size
            yield frames


@contextmanager
def open_capture(
    path: Path, radar: Path | None = None, *, receiver: int = 0, both_channels: bool = False
) -> Iterator[Capture]:
    """Open a capture."""
    try:
        size = path.stat().st_size
    except OSError as error:
        raise unreadable(path, error) from None
    profile = load_profile(radar or path.with_suffix(".cfg"))
    if size < profile.frame_bytes:
        raise InputError(path, "the file is shorter than one frame", "Check the profile")
    with path.open("rb") as file:
        yield Capture(file, size, profile, Decoder(profile, receiver=receiver, both_channels=both_channels))
