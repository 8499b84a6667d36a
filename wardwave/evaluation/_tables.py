"""A study's results as tables, for the terminal and the page alike."""

import math

from wardwave.evaluation.metrics import SUCCESS_ERROR, TOLERANCE
from wardwave.evaluation.study import Results
from wardwave.report.page import Table

NAMES = {"hr": "Heart rate", "rr": "Breathing rate"}
LEGEND = (
    f"Success is an error below {SUCCESS_ERROR:g} a minute. Success, PCC, MAE and RMSE are medians over the people, as "
    f"in the paper. Right (within {TOLERANCE['hr']:g} beats or {TOLERANCE['rr']:g} breaths) and coverage pool every "
    "value. All but coverage are of the values shown."
)


def decibels(snr_db: float) -> str:
    return f"{snr_db:g} dB"


def size(results: Results) -> str:
    people = "1 person" if results.subjects == 1 else f"{results.subjects} people"
    return f"{people}, {results.seconds / 60:,.0f} minutes in all"


def localisation(results: Results) -> Table:
    """The share of people found, and the false finds in a room, at each SNR."""
    rows = [
        [method, *(f"{at.found:.0f}% / {at.false_per_room:.1f}" for at in located)]
        for method, located in results.located.items()
    ]
    return Table(["Found / false a room", *map(decibels, results.snrs_db)], rows)


def at_best_snr(results: Results, vital: str) -> Table:
    """Every score of every method at the highest SNR."""
    forms = ("{:.1f}%", "{:.2f}", "{:.2f}", "{:.2f}", "{:.1f}%", "{:.1f}%")
    rows = [[method, *map(_number, forms, scores[-1])] for method, scores in results.scores[vital].items()]
    title = f"{NAMES[vital]} at {decibels(results.snrs_db[-1])}"
    return Table([title, "Success", "PCC", "MAE", "RMSE", "Right", "Coverage"], rows)


def against_snr(results: Results, vital: str) -> Table:
    """How often each method is right, and how often it speaks, at each SNR."""
    rows = [
        [method, *(f"{_number('{:.0f}', at.right)} / {at.coverage:.0f}" for at in scores)]
        for method, scores in results.scores[vital].items()
    ]
    return Table(["Right / coverage, %", *map(decibels, results.snrs_db)], rows)


def calibration(results: Results) -> Table:
    """How often our values were right, by the confidence that they were given."""
    rows = [
        [f"{NAMES[vital]}, {at.low:.2f}–{at.high:.2f}", f"{at.values:,}", f"{at.confidence:.1%}", f"{at.right:.1%}"]
        for vital, groups in results.calibration.items()
        for at in groups
    ]
    return Table(["Wardwave's confidence", "Values", "Promised", "Right"], rows)


def _number(form: str, value: float) -> str:
    return "–" if math.isnan(value) else form.format(value)
