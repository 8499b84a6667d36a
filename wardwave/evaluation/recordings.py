"""Read a folder of recordings with references: `.npz` files, or the `.mat` files of Schellenberger et al."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io, signal

from edge_agent.dsp.published import WINDOW_S, Array
from edge_agent.simulation.chest import Pulse
from shared.errors import InputError
from wardwave.evaluation import _events
from wardwave.evaluation.subjects import Subject, count_events

MEASURED = "Chest motion measured by radar"
IMPEDANCE = "Recorded breathing and beat times, with a modelled pulse"
SCHELLENBERGER = "Thoracic impedance of Schellenberger et al."

# Hours of every signal that is read, and little enough to hold in memory.
_MAX_BYTES = 512 * 2**20
_SHORTEST_S, _LONGEST_S = WINDOW_S + 10, 86_400.0
# Impedance has no length: it is scaled to a breath at rest, and the modelled pulse is a usual one.
_BREATH_MM, _HEART_MM = 4.0, 0.25
# Impedance drifts as the electrodes settle. Above the breathing, a signal without its pulse holds only their noise.
_DRIFT_HZ, _BREATHING_TOP_HZ = 0.04, 1.5
# Recorded impedance is raised to this rate, so that joining its samples by lines leaves no corners.
_SMOOTH_HZ = 100.0
# Dropouts are bridged, up to this share of a signal.
_MOST_MISSING = 0.05
_MAT_FIELDS = ("tfm_z0", "fs_z0", "tfm_ecg1", "tfm_ecg2", "fs_ecg")
_DAMAGED = (OSError, ValueError, TypeError, IndexError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error)


class _RecordedChest:
    def __init__(self, motion_mm: Array, rate_hz: float, breaths_s: Array, beats_s: Array, pulse: Pulse | None) -> None:
        self._times, self._motion_mm = np.arange(len(motion_mm)) / rate_hz, motion_mm
        self._breaths_s, self._beats_s, self._pulse = breaths_s, beats_s, pulse

    def motion_mm(self, t: Array) -> tuple[Array, Array]:
        heart_mm = np.zeros_like(t)
        if self._pulse:
            rate = np.interp(t, self._beats_s, 60 / np.gradient(self._beats_s)).clip(30, 220)
            heart_mm = _HEART_MM * self._pulse(np.nan_to_num(count_events(self._beats_s, t)), rate)
        return np.interp(t, self._times, self._motion_mm), heart_mm

    def cycles(self, t: Array) -> tuple[Array, Array]:
        return count_events(self._breaths_s, t), count_events(self._beats_s, t)


def find_recordings(folder: Path) -> list[Path]:
    """The recordings in a folder and those below it, or the one file that is named.

    Of Schellenberger's scenarios, the paper used only the resting one, so the others are passed over if it is there.
    """
    if folder.is_file():
        return [folder]
    if not folder.is_dir():
        raise InputError(folder, "no such folder", "Check the path")
    paths = sorted(path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    arrays, matlab = ([path for path in paths if path.suffix.lower() == ending] for ending in (".npz", ".mat"))
    if not arrays and not matlab:
        raise InputError(folder, "there is no .npz or .mat file here", "See docs/evaluation.md for their form")
    return arrays + ([path for path in matlab if "resting" in path.stem.lower()] or matlab)


def read_recording(path: Path, seed: int) -> Subject:
    """Read one file. `seed` shapes the pulse, where that is modelled."""
    try:
        if path.suffix.lower() == ".mat":
            return _schellenberger(path.stem, _load_mat(path))
        return _arrays(path.stem, _load_npz(path), np.random.default_rng([seed, zlib.crc32(bytes(Path(path.stem)))]))
    except ValueError as error:
        raise InputError(path, str(error), "See docs/evaluation.md for the form of a recording") from None


def _load_npz(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise InputError(path, f"it unpacks to over {_MAX_BYTES:,} bytes", "Cut the recording into parts")
        with np.load(path, allow_pickle=False) as arrays:
            wanted = ("displacement_mm", "impedance", "fs", "beats_s", "breaths_s", "breaths_second_s")
            return {name.lower(): arrays[name] for name in arrays if name.lower() in wanted}
    except _DAMAGED as error:
        raise ValueError(f"not a readable .npz file of numbers ({error})") from None


def _load_mat(path: Path) -> dict[str, Any]:
    try:
        sizes = (8 * np.prod(shape, dtype=float) for name, shape, _ in io.whosmat(path) if name in _MAT_FIELDS)
        if sum(sizes) > _MAX_BYTES:
            raise InputError(path, f"it unpacks to over {_MAX_BYTES:,} bytes", "Cut the recording into parts")
        return dict(io.loadmat(path, variable_names=_MAT_FIELDS))
    except NotImplementedError:
        raise InputError(path, "this is a MATLAB 7.3 file", "Save it again with save(..., '-v7')") from None
    except (*_DAMAGED, io.matlab.MatReadError) as error:
        raise ValueError(f"not a readable .mat file ({error})") from None


def _arrays(name: str, fields: Mapping[str, Any], rng: np.random.Generator) -> Subject:
    measured = "displacement_mm" in fields
    if not measured and "impedance" not in fields:
        raise ValueError("it has neither displacement_mm nor impedance")
    wave, rate_hz = _signal(fields, "displacement_mm" if measured else "impedance", "fs", lowest_hz=5)
    seconds, beats_s = len(wave) / rate_hz, _event_times(fields, "beats_s", len(wave) / rate_hz)
    breaths_s = _event_times(fields, "breaths_s", seconds) if "breaths_s" in fields else np.empty(0)
    second_s = _event_times(fields, "breaths_second_s", seconds) if "breaths_second_s" in fields else None
    if measured:
        chest = _RecordedChest(wave - np.median(wave), rate_hz, breaths_s, beats_s, None)
        return Subject(name, MEASURED, seconds, chest, second_s)
    times = np.arange(round(seconds * _SMOOTH_HZ)) / _SMOOTH_HZ
    fine = np.interp(times, np.arange(len(wave)) / rate_hz, wave)
    breathing = signal.sosfiltfilt(signal.butter(4, _BREATHING_TOP_HZ, fs=_SMOOTH_HZ, output="sos"), fine)
    chest = _RecordedChest(_as_chest_mm(breathing, _SMOOTH_HZ), _SMOOTH_HZ, breaths_s, beats_s, Pulse(rng))
    return Subject(name, IMPEDANCE, seconds, chest, second_s)


def _schellenberger(name: str, fields: Mapping[str, Any]) -> Subject:
    impedance, rate_hz = _signal(fields, "tfm_z0", "fs_z0", lowest_hz=5)
    leads, problem = [], None
    for lead in ("tfm_ecg2", "tfm_ecg1"):
        try:
            leads.append(_events.find_beats(*_signal(fields, lead, "fs_ecg", lowest_hz=100)))
        except ValueError as error:
            problem = error
    if problem and not leads:
        raise problem
    # Which of the two leads is the cleaner differs from person to person.
    beats_s = min(leads, key=_events.irregularity)
    motion_mm = _as_chest_mm(impedance, rate_hz)
    chest = _RecordedChest(motion_mm, rate_hz, _events.find_breaths(motion_mm, rate_hz), beats_s, None)
    return Subject(name, SCHELLENBERGER, len(impedance) / rate_hz, chest)


def _as_chest_mm(impedance: Array, rate_hz: float) -> Array:
    steady = signal.sosfiltfilt(signal.butter(2, _DRIFT_HZ, "highpass", fs=rate_hz, output="sos"), impedance)
    return np.asarray(steady * _BREATH_MM / np.ptp(np.percentile(steady, [5, 95])), np.float64)


def _numbers(fields: Mapping[str, Any], name: str) -> Array:
    if name not in fields:
        raise ValueError(f"it has no {name}")
    values = np.squeeze(fields[name])
    if values.dtype.kind not in "iuf" or values.ndim > 1:
        raise ValueError(f"{name} is not one row or column of real numbers")
    return np.atleast_1d(values).astype(np.float64)


def _signal(fields: Mapping[str, Any], name: str, rate_name: str, lowest_hz: float) -> tuple[Array, float]:
    wave, rate = _numbers(fields, name), _numbers(fields, rate_name)
    if len(rate) != 1 or not lowest_hz <= rate[0] < np.inf:
        raise ValueError(f"{rate_name} must be one number, the samples a second, of at least {lowest_hz:g}")
    if not _SHORTEST_S <= (seconds := len(wave) / rate[0]) <= _LONGEST_S:
        raise ValueError(f"{name} lasts {seconds:,.1f} s, outside {_SHORTEST_S:g} to {_LONGEST_S:,.0f} s")
    known = np.isfinite(wave)
    if 1 - known.mean() > _MOST_MISSING:
        raise ValueError(f"{1 - known.mean():.0%} of {name} is missing, over the limit of {_MOST_MISSING:.0%}")
    if not np.ptp(wave[known]):
        raise ValueError(f"{name} never changes")
    return np.interp(np.arange(len(wave)), np.flatnonzero(known), wave[known]), float(rate[0])


def _event_times(fields: Mapping[str, Any], name: str, seconds: float) -> Array:
    times = _numbers(fields, name)
    times = np.unique(times[np.isfinite(times)])
    inside = np.count_nonzero((times >= 0) & (times <= seconds))
    if inside < max(2, len(times) / 4):
        raise ValueError(f"only {inside} of the {len(times)} times in {name} are seconds within the recording")
    return times
