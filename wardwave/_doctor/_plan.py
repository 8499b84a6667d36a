"""The room from above, in characters, as the array sees it."""

import numpy as np
from numpy.typing import NDArray
from rich.text import Text

from wardwave._echo_maps import BEARINGS_DEG, on_the_floor

_Levels = NDArray[np.float64]

# This many columns to each side of the radar fit a terminal of 80. A character is twice as tall as it is wide.
_HALF_COLUMNS, _TALLNESS = 35, 2
_DEPTH_M = 5.0
# Only so much below the strongest is drawn, since an uncalibrated board smears each echo round its whole range.
_SHOWN_DB = 21.0
_SHADES = ".+#"
# A peak this far below the highest at its range may be no more than a sidelobe of it.
_SIDELOBE_DB = 10.0
# Motion this close to stronger motion is part of the same body. Numbers are single digits.
_BODY_M, _MOST_MOVERS = 0.5, 9


def draw_plan(distances_m: _Levels, still_db: _Levels, moving_db: _Levels, least_db: float, rows: int) -> Text:
    """Draw levels shaped (distances, bearings), down to `least_db`, and say where each thing that moves is."""
    floor_m = on_the_floor(distances_m[:, None], BEARINGS_DEG)
    still, moving = _shade(still_db, least_db), _shade(moving_db, least_db)
    movers = _movers(floor_m, np.where(moving > 0, moving_db, -np.inf))

    row_m = min(_DEPTH_M, distances_m[-1]) / rows
    column = np.rint(floor_m[0] * _TALLNESS / row_m).astype(np.intp) + _HALF_COLUMNS
    row = (floor_m[1] / row_m).astype(np.intp)
    cells = [[(" ", "")] * (2 * _HALF_COLUMNS + 1) for _ in range(rows)]

    def mark(where: NDArray[np.bool_] | tuple[int, int], character: str, style: str) -> None:
        for y, x in zip(np.ravel(row[where]), np.ravel(column[where]), strict=True):
            if y < rows and 0 <= x <= 2 * _HALF_COLUMNS:
                cells[y][x] = character, style

    mark(still > 0, "o", "blue")
    for level, shade in enumerate(_SHADES):
        mark(moving > level, shade, "green")
    for number, mover in enumerate(movers, 1):
        mark(mover, str(number), "bold reverse")

    lines = [Text.assemble(f"{y * row_m:4.2f} m │", *cells[y]) for y in reversed(range(rows))]
    edge = f"{_HALF_COLUMNS * row_m / _TALLNESS:.1f} m"
    lines.append(Text(f"{'':7}└{f' -{edge} ':─<{_HALF_COLUMNS - 3}} radar {f' +{edge} ':─>{_HALF_COLUMNS - 3}}"))
    places = [f"{n}: {distances_m[r]:.2f} m, {BEARINGS_DEG[b]:+.0f}°" for n, (r, b) in enumerate(movers, 1)]
    lines.append(Text(f"o is still. Motion at {'; '.join(places)}." if movers else "o is still. Nothing moves."))
    return Text("\n").join(lines)


def _shade(levels_db: _Levels, least_db: float) -> _Levels:
    """0 or less for what is not drawn, up to the number of shades."""
    shade = len(_SHADES) * (1 + (levels_db - levels_db.max()) / _SHOWN_DB)
    return np.where(levels_db > least_db, shade, 0)


def _movers(floor_m: _Levels, moving_db: _Levels) -> list[tuple[int, int]]:
    """The distance's and the bearing's index of each, the strongest first."""
    movers: list[tuple[int, int]] = []
    peaks = (moving_db >= np.roll(moving_db, 1, axis=1)) & (moving_db >= np.roll(moving_db, -1, axis=1))
    peaks &= moving_db > moving_db.max(axis=1, keepdims=True) - _SIDELOBE_DB
    left_db = np.where(peaks, moving_db, -np.inf)
    while len(movers) < _MOST_MOVERS and np.isfinite(left_db.max()):
        distance, bearing = divmod(int(left_db.argmax()), len(BEARINGS_DEG))
        movers.append((distance, bearing))
        left_db[np.linalg.norm(floor_m - floor_m[:, distance, bearing, None, None], axis=0) < _BODY_M] = -np.inf
    return movers
