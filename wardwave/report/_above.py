"""The room from above, as the array sees it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.projections.polar import PolarAxes

from wardwave._echo_maps import BEARINGS_DEG
from wardwave.report import page
from wardwave.report._history import ANGLE, DISTANCE, RangeMap, Track, median
from wardwave.report._plots import OUTLINE, TRACK
from wardwave.report.page import Markup

# Below this, all that shows is each strong echo, smeared round its range by an uncalibrated board.
_SHOWN_DB = 25.0
# An empty room's noise stays dark, since the scale reaches at least this far above it.
_LEAST_TOP_DB = 30.0
# The picture reaches this far, or this far past the furthest person.
_LEAST_DEPTH_M, _BEYOND_M = 4.5, 0.5


def from_above(room: RangeMap, tracks: Sequence[Track]) -> Markup:
    """Motion by range and bearing, with each person's place and path."""
    depth_m = max([_LEAST_DEPTH_M, *(max(track.distance_m) + _BEYOND_M for track in tracks)])
    motion_db = 10 * np.log10(room.motion_by_bearing())
    motion_db -= np.percentile(motion_db.max(axis=1), 25)
    top_db = max(motion_db.max(), _LEAST_TOP_DB)
    with page.drawing(5.2) as figure:
        axes = PolarAxes(figure, (0.08, -0.44, 0.78, 1.88), theta_offset=np.pi / 2, theta_direction=-1)
        figure.set_layout_engine("none")  # it would leave room for the whole circle
        figure.add_axes(axes)
        axes.set(thetamin=BEARINGS_DEG[0], thetamax=BEARINGS_DEG[-1], ylim=(0, min(depth_m, room.distances_m[-1])))
        image = axes.pcolormesh(
            np.radians(BEARINGS_DEG),
            room.distances_m,
            motion_db,
            cmap="magma",
            vmin=top_db - _SHOWN_DB,
            vmax=top_db,
            rasterized=True,
        )
        figure.colorbar(image, figure.add_axes((0.9, 0.1, 0.012, 0.8)), label="Motion, dB over the noise")
        axes.set_thetagrids(BEARINGS_DEG[::15])
        axes.set_axisbelow(False)
        axes.yaxis.set_major_formatter("{x:g} m")
        axes.grid(color="white", alpha=0.18)
        for track in tracks:
            if track.angle_deg:
                _person(axes, track)
        return page.picture(figure, "The room from above: motion at each distance and bearing, and each person")


def _person(axes: PolarAxes, track: Track) -> None:
    path, place = track.readings.mean, (np.radians(median(track.angle_deg)), median(track.distance_m))
    axes.plot(np.radians(path[:, ANGLE]), path[:, DISTANCE], color=TRACK, linewidth=0.8)
    axes.plot(*place, "o", color=TRACK, fillstyle="none", markersize=16, path_effects=OUTLINE, gid=f"place-{track.id}")
    axes.annotate(
        f"Person {track.id}",
        place,
        xytext=(0, 13),
        textcoords="offset points",
        ha="center",
        color="white",
        weight="bold",
        path_effects=OUTLINE,
    )
