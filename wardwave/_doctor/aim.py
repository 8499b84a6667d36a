"""A live picture in the terminal, for aiming the radar and placing beds: by range, or from above with the array."""

import math
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from edge_agent.frames import FrameFormat, Samples
from edge_agent.radar.live import LiveRadar, LiveSettings
from shared.errors import InputError
from wardwave._doctor._plan import draw_plan
from wardwave._echo_maps import covariance, power_by_bearing, range_bins

# At least one whole breath, yet quick enough to follow the hand that aims.
_WINDOW_S = 6.0
_FURTHEST_M = 6.0
_BAR_CELLS, _DB_PER_CELL = 24, 2.5
# Noise alone stays well below this over the window.
_MOTION_DB = 10.0
_LINES_AROUND_ROWS = 4
# With more rows, the plan would be too narrow for a bay.
_PLAN_ROWS = 25


def show_echoes(settings: LiveSettings, seconds: float | None) -> None:
    """Redraw until Ctrl-C or for `seconds`. Output that is not a terminal gets the last picture alone."""
    console = Console()
    with LiveRadar(settings) as radar, Live(console=console, auto_refresh=False) as live, suppress(KeyboardInterrupt):
        form, count = radar.format, 0
        window: Samples = np.zeros((0, *form.shape), np.float32)
        while count < (seconds or math.inf) * form.frame_rate_hz:
            for frames in radar.read_frames():
                count += len(frames)
                if frames.trouble and count == len(frames):
                    raise InputError("the radar", frames.trouble, "Run `wardwave doctor` without --aim")
                kept = window[:0] if frames.restarted or frames.trouble else window
                window = np.concatenate([kept, frames.samples[frames.valid]])[-round(_WINDOW_S * form.frame_rate_hz) :]
                rows = max(console.height - _LINES_AROUND_ROWS, 10) if console.is_terminal else 40
                picture = _draw(form, window, rows, bool(frames.clipped.any())) if len(window) > 1 else None
                live.update(picture or frames.trouble or "Waiting for frames", refresh=True)
    if not console.is_terminal:
        console.line()


def _levels_db(form: FrameFormat, window: Samples) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The still and the moving part of each range bin, above the noise. The array gives them for each bearing too."""
    bins = range_bins(form, window)
    mean = bins.mean(axis=0, keepdims=True)
    if form.antennas:
        still, moving = (power_by_bearing(covariance(part), form.antennas) for part in (mean, bins - mean))
    else:
        still, moving = np.abs(mean[0]) ** 2 + 1e-9, bins.var(axis=0) + 1e-9
    noise = np.quantile(bins.var(axis=0), 0.25) + 1e-9
    near = slice(int(_FURTHEST_M / form.bin_m) - form.first_bin)
    return 10 * np.log10(still[near] / noise), 10 * np.log10(moving[near] / noise)


def _draw(form: FrameFormat, window: Samples, most_rows: int, clipped: bool) -> Table | Text:
    still_db, moving_db = _levels_db(form, window)
    if form.antennas:
        distances_m = form.bin_m * np.arange(len(still_db), dtype=np.float64)
        plan = draw_plan(distances_m, still_db, moving_db, _MOTION_DB, min(most_rows, _PLAN_ROWS))
        return plan + " CLIPPING." * clipped
    strongest = int(np.argmax(moving_db))
    caption = "Nothing moves."
    if moving_db[strongest] > _MOTION_DB:
        distance_m = (form.first_bin + strongest) * form.bin_m
        caption = f"Most motion at {distance_m:.2f} m, {moving_db[strongest]:.0f} dB above the noise."
    table = Table("from m", "still objects", "motion", box=None, caption=caption + " CLIPPING." * clipped)
    table.columns[1].width = table.columns[2].width = _BAR_CELLS
    step = math.ceil(len(still_db) / most_rows)
    for row in range(0, len(still_db), step):
        still, moving = (_bar(levels[row : row + step].max()) for levels in (still_db, moving_db))
        table.add_row(f"{(form.first_bin + row) * form.bin_m:6.2f}", f"[blue]{still}", f"[green]{moving}")
    return table


def _bar(level_db: float) -> str:
    return "#" * min(max(int(level_db / _DB_PER_CELL), 0), _BAR_CELLS)
