"""The figures of a capture's report."""

from collections.abc import Iterable

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator
from scipy.ndimage import median_filter

from wardwave.report import page
from wardwave.report._history import (
    DISTANCE,
    FIRST_STATE,
    HR,
    HR_WITHHELD,
    RR,
    RR_WITHHELD,
    SHARED,
    STATES,
    RangeMap,
    Track,
)
from wardwave.report._timeline import Array, Timeline
from wardwave.report.page import Markup

Span = tuple[float, float]

_HEART, _BREATH, _CHEST, _GAP, _FAULT = "#c2334d", "#0b6e99", "#31475c", "#e4e8ec", "#2f7de1"
_SHARED, TRACK = "#7a4fc4", "#5ff2e0"
OUTLINE = [patheffects.withStroke(linewidth=3, foreground="#10161d")]
# Where a step holds several states, the one that comes later here is drawn.
_STATE_COLOURS = {"still": "#7fc4a0", "acquiring": "#c3ccd5", "moving": "#f0b23e", "no_breathing": "#d6263b"}
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14_400, 43_200, 86_400)
# Longer than any breath, so that removing the level over this span leaves the breathing whole.
_LEVEL_S = 20.0


def clock(seconds: float) -> str:
    """Radar time, as m:ss or h:mm:ss."""
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}" if minutes >= 60 else f"{minutes}:{second:02}"


def range_map(room: RangeMap, tracks: Iterable[Track], faults: Timeline, span: Span) -> Markup:
    """Motion by range and time with each track drawn on it, beside the strength of every reflection."""
    with page.drawing(4.4) as figure:
        moving, still = figure.subplots(1, 2, sharey=True, width_ratios=(7, 1))
        motion_db, half_bin_m = _decibels(room.motion.mean.T), np.ptp(room.distances_m[:2]) / 2 or 0.02
        floor_db = np.nanpercentile(motion_db, 25) if np.isfinite(motion_db).any() else 0.0
        top_db = max(30.0, np.percentile(np.nan_to_num(motion_db - floor_db), 99.8))
        edges_s, near_m, far_m = room.motion.edges_s, *room.distances_m[[0, -1]]
        image = moving.imshow(
            motion_db - floor_db,
            extent=(edges_s[0], edges_s[-1], near_m - half_bin_m, far_m + half_bin_m),
            cmap=colormaps["magma"].with_extremes(bad=_GAP),
            vmin=0,
            vmax=top_db,
            origin="lower",
            aspect="auto",
        )
        figure.colorbar(image, ax=moving, label="Motion, dB over the noise", aspect=30, pad=0.01)
        labelled: list[tuple[float, float]] = []
        for track in tracks:
            t, distance_m = track.readings.middles_s, track.readings.mean[:, DISTANCE]
            moving.plot(t, distance_m, color=TRACK, linewidth=1.3, path_effects=OUTLINE, gid=f"track-{track.id}")
            late = t[0] > span[0] + 0.9 * (span[1] - span[0])
            # People side by side share a line here, so a label steps over those that stand where it would.
            start = (t[0] / (span[1] - span[0]), distance_m[0] / (far_m + half_bin_m))
            below = sum(abs(start[0] - x) < 0.09 and abs(start[1] - y) < 0.04 for x, y in labelled)
            labelled.append(start)
            moving.annotate(
                f"Person {track.id}",
                (min(t[0], span[1]), distance_m[0]),
                xytext=(0, 6 + 11 * below),
                textcoords="offset points",
                ha="right" if late else "left",
                color="white",
                weight="bold",
                path_effects=OUTLINE,
            )
        if (faulty := faults.greatest[:, 0] > 0).any():
            _shade(moving, faults, faulty, _FAULT, top=0.035)
            figure.legend(handles=[Patch(color=_FAULT, label="sensor fault")], loc="outside lower left")
        moving.set(ylabel="Distance, m", title="What moves")
        moving.grid(visible=False)
        _time_axis(moving, span)
        if len(means := room.reflection.mean):
            still.plot(_decibels(np.nanmean(means, axis=0)), room.distances_m, color=_CHEST, linewidth=1)
        still.set(xlabel="dB", title="What reflects")
        return page.picture(figure, "Motion at each distance over time, with each person's track")


def person(track: Track, faults: Timeline, span: Span) -> Markup:
    """A person's state, rates and chest motion, on one time axis."""
    with page.drawing(5.4) as figure:
        states, heart, breath, chest = figure.subplots(4, sharex=True, height_ratios=(1, 7, 7, 7))
        legend = _states(states, track, faults)
        _rate(heart, track.readings, HR, HR_WITHHELD, _HEART, least_span=20)
        _rate(breath, track.readings, RR, RR_WITHHELD, _BREATH, least_span=8)
        heart.set_title("Heart rate, a minute")
        breath.set_title("Breathing rate, a minute")
        chest.set_title("Chest toward the radar, mm")
        if track.wave:
            _wave(chest, track.wave, track.readings)
        _time_axis(chest, span)
        legend.append(Patch(color=_GAP, label="rate withheld"))
        figure.legend(handles=legend, loc="outside upper right", ncols=len(legend))
        return page.picture(figure, f"State, heart rate, breathing rate and chest motion of person {track.id}")


def closeup(t: Array, window_mm: Array) -> Markup:
    """One window of a waveform, in full detail."""
    with page.drawing(1.9) as figure:
        axes = figure.subplots()
        axes.plot(t, window_mm, color=_CHEST, linewidth=1)
        axes.set_title("Chest toward the radar, mm: close-up")
        _time_axis(axes, (t[0], max(t[-1], t[0] + 1)))
        return page.picture(figure, "A close-up of the chest's motion")


def _states(axes: Axes, track: Track, faults: Timeline) -> list[Patch]:
    seen = dict(zip(STATES, track.readings.greatest[:, FIRST_STATE:].T > 0, strict=True))
    spells = [
        (track.readings, seen[name], colour, name, 1.0) for name, colour in _STATE_COLOURS.items() if name in seen
    ]
    spells.append((track.readings, track.readings.greatest[:, SHARED] > 0, _SHARED, "shared", 0.5))
    spells.append((faults, faults.greatest[:, 0] > 0, _FAULT, "sensor fault", 0.5))
    legend = []
    for timeline, during, colour, name, top in spells:
        if during.any():
            _shade(axes, timeline, during, colour, top)
            legend.append(Patch(color=colour, label=name.replace("_", " ")))
    axes.set_axis_off()
    return legend


def _rate(axes: Axes, readings: Timeline, column: int, withheld: int, colour: str, least_span: float) -> None:
    t, least, greatest = readings.middles_s, readings.least[:, column], readings.greatest[:, column]
    _shade(axes, readings, readings.greatest[:, withheld] > 0, _GAP, zorder=0)
    if np.isnan(least).all():
        axes.set_yticks([])
        axes.text(0.5, 0.5, "never shown", color=page.SOFT, ha="center", va="center", transform=axes.transAxes)
        return
    mean, known = readings.mean[:, column], np.pad(np.isfinite(least), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.fill_between(t, least, greatest, color=colour, alpha=0.25, linewidth=0)
    axes.plot(t, mean, color=colour, linewidth=1.6)
    axes.plot(t[alone], mean[alone], ".", color=colour, markersize=4)
    low, high = np.nanmin(least), np.nanmax(greatest)
    margin = max(least_span - (high - low), 0.2 * (high - low)) / 2
    axes.set_ylim(max(0, low - margin), high + margin)


def _wave(axes: Axes, wave: Timeline, readings: Timeline) -> None:
    t, mean = wave.middles_s, wave.mean[:, 0]
    if not (known := np.isfinite(mean)).any():
        return
    level = median_filter(np.interp(t, t[known], mean[known]), int(_LEVEL_S / wave.step_s) | 1, mode="reflect")
    least, greatest = wave.least[:, 0] - level, wave.greatest[:, 0] - level
    axes.fill_between(t, least, greatest, color=_CHEST, linewidth=0.7, rasterized=len(t) > 3000)
    # A body's movements are many times its breathing, and are left to run off the scale.
    calm = known & (np.interp(t, readings.middles_s, readings.greatest[:, FIRST_STATE + STATES.index("moving")]) == 0)
    scaled = calm if calm.any() else known
    low, high = np.percentile(least[scaled], 3), np.percentile(greatest[scaled], 97)
    margin = max(0.3 * (high - low), 0.05)
    axes.set_ylim(low - margin, high + margin)


def _shade(
    axes: Axes, timeline: Timeline, during: Iterable[bool], colour: str, top: float = 1, zorder: int = 2
) -> None:
    changes = timeline.edges_s[np.flatnonzero(np.diff([False, *during, False]))]
    spells = [(start, end - start) for start, end in changes.reshape(-1, 2)]
    axes.broken_barh(spells, (0, top), color=colour, linewidth=0.3, transform=axes.get_xaxis_transform(), zorder=zorder)


def _time_axis(axes: Axes, span: Span) -> None:
    length_s = span[1] - span[0]
    step_s = next((step for step in _TICK_STEPS_S if length_s / step <= 10), 86_400 * np.ceil(length_s / 864_000))
    axes.set_xlim(span)
    axes.xaxis.set_major_locator(MultipleLocator(step_s))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock(seconds)))


def _decibels(power: Array) -> Array:
    # A frozen stream has no motion at all.
    return 10 * np.log10(np.maximum(power, 1e-6))
