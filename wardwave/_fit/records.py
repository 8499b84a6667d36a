"""Read a folder of recordings for the fit. docs/accuracy.md describes their form."""

import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from edge_agent.dsp.waveform import Wave
from shared.errors import InputError

Kind = Literal["echo", "displacement_mm", "impedance", "beats_s"]
_KINDS: tuple[Kind, ...] = get_args(Kind)
_BY_RADAR = ("echo", "displacement_mm")
_MAX_BYTES = 512 * 2**20
_SHORTEST_S, _RATES_HZ, _BEATS_A_MINUTE = 40.0, (10.0, 2000.0), (25.0, 230.0)
# A radar's beat follows the ECG's by a tenth of a second, and two recorders' clocks may differ by more.
_MOST_APART_S = 0.75
_DAMAGED = (OSError, ValueError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class Record:
    """A radar's view of a chest with its beat times; or breathing, or beat times alone, to make chests from."""

    name: str
    data_set: str
    person: str
    kind: Kind
    beats_s: Wave
    wave: NDArray[Any]
    rate_hz: float

    @property
    def by_radar(self) -> bool:
        return self.kind in _BY_RADAR

    @property
    def seconds(self) -> float:
        return len(self.wave) / self.rate_hz


def read_records(folder: Path) -> tuple[list[Record], list[Path]]:
    """The recordings in a folder and below it, and the files that were passed over for having no beat times."""
    if not folder.is_dir():
        raise InputError(folder, "no such folder", "Check the path")
    records, passed_over = [], []
    for path in sorted(folder.rglob("*")):
        if path.suffix.lower() == ".npz" and not path.name.startswith("."):
            try:
                if "beats_s" in (fields := _load(path)):
                    records.append(_record(path.relative_to(folder), fields))
                else:
                    passed_over.append(path)
            except ValueError as error:
                raise InputError(path, str(error), "See docs/accuracy.md for the form of a recording") from None
    if not any(record.by_radar for record in records):
        cause = "no .npz file here has beats_s together with echo or displacement_mm"
        raise InputError(folder, cause, "See docs/accuracy.md for the form of a recording")
    return records, passed_over


def _load(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(path, f"it unpacks to over {_MAX_BYTES:,} bytes", "Cut the recording into parts")
        with np.load(path, allow_pickle=False) as arrays:
            wanted = (*_KINDS, "fs", "person")
            return {name.lower(): np.squeeze(arrays[name]) for name in arrays if name.lower() in wanted}
    except _DAMAGED as error:
        raise ValueError(f"not a readable .npz file of numbers ({error})") from None


def _record(path: Path, fields: Mapping[str, Any]) -> Record:
    kind = next(kind for kind in _KINDS if kind in fields)
    beats_s, wave, rate_hz = np.unique(_row(fields, "beats_s")), np.empty(0), 1.0
    if kind != "beats_s":
        wave = _row(fields, kind)
        if "fs" not in fields or (rate := _row(fields, "fs")).size != 1 or not _RATES_HZ[0] <= rate[0] <= _RATES_HZ[1]:
            raise ValueError(f"fs must be one number, the samples a second, from {_RATES_HZ[0]:g} to {_RATES_HZ[1]:g}")
        if np.all(wave == wave[0]):
            raise ValueError(f"{kind} never changes")
        rate_hz = float(rate[0])
        beats_s = beats_s[(beats_s >= 0) & (beats_s < len(wave) / rate_hz)]
    if len(beats_s) < 2 or np.ptp(beats_s) < _SHORTEST_S:
        raise ValueError(f"beats_s must be times in seconds that cover at least {_SHORTEST_S:g} s of the recording")
    if not _BEATS_A_MINUTE[0] <= (usual := 60 / np.median(np.diff(beats_s))) <= _BEATS_A_MINUTE[1]:
        raise ValueError(f"beats_s comes to {usual:.3g} beats a minute, and must be times in seconds")
    if kind in _BY_RADAR:
        beats_s = beats_s + _delay_s(wave, rate_hz, beats_s)
    data_set = path.parts[0] if len(path.parts) > 1 else re.split(r"[-_ \d]", path.stem)[0] or "recordings"
    name = path.with_suffix("").as_posix()
    return Record(name, data_set, str(fields.get("person", name)), kind, beats_s, wave, rate_hz)


def _row(fields: Mapping[str, Any], name: str) -> NDArray[Any]:
    values, number = np.atleast_1d(fields[name]), "complex" if name == "echo" else "real"
    if values.ndim > 1 or not values.size or values.dtype.kind not in ("c" if name == "echo" else "iuf"):
        raise ValueError(f"{name} is not one row or column of {number} numbers")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} has missing values")
    return np.asarray(values, np.complex128 if name == "echo" else np.float64)


def _delay_s(wave: NDArray[Any], rate_hz: float, beats_s: Wave) -> float:
    """How long after the given beats the radar sees the chest jerk."""
    jerk = np.abs(signal.sosfiltfilt(signal.butter(3, 4, "highpass", fs=rate_hz, output="sos"), wave))
    envelope = ndimage.gaussian_filter1d(np.log(jerk + np.median(jerk) + 1e-30), 0.05 * rate_hz)
    delays_s, times_s = np.arange(-_MOST_APART_S, _MOST_APART_S, 0.01), np.arange(len(wave)) / rate_hz
    means = np.interp(delays_s[:, None] + beats_s, times_s, envelope).mean(axis=1)
    # The next beat matches nearly as well as the right one, so the nearer is preferred.
    return float(delays_s[np.argmax(means - 0.15 * np.ptp(means) * np.abs(delays_s))])
