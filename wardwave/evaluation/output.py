"""Show a study's results in the terminal, and save them as a page and a spreadsheet."""

import csv
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from shared.errors import InputError
from wardwave.evaluation import _plots, _tables
from wardwave.evaluation.metrics import Located, Scores
from wardwave.evaluation.study import Results
from wardwave.report import page
from wardwave.report.page import Markup


def print_results(console: Console, study: Sequence[Results]) -> None:
    """Print each group's tables."""
    for results in study:
        console.print(f"\n{results.group}: {_tables.size(results)}", style="bold", highlight=False)
        tables = [_tables.localisation(results)]
        for vital in results.scores:
            tables += [_tables.at_best_snr(results, vital), _tables.against_snr(results, vital)]
        for cells in [*tables, _tables.calibration(results)]:
            table = Table(cells.header[0], box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
            for name in cells.header[1:]:
                table.add_column(name, justify="right", overflow="fold")
            for row in cells.rows:
                table.add_row(*row)
            console.print(table)
    console.print(_tables.LEGEND, highlight=False)


def write_csv(path: Path, study: Sequence[Results]) -> None:
    """Write every score, one to a row."""
    try:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["group", "task", "method", "snr_db", "score", "value"])
            for results in study:
                writer.writerows(_rows(results))
    except OSError as error:
        raise InputError(path, f"cannot be written ({error.strerror})", "Choose another place") from None


def write_html(path: Path, study: Sequence[Results], title: str) -> None:
    """Write the tables and figures as one page."""
    lead = (
        "Each person is placed in the paper's room, among two fans and two still reflectors, and seen by a simulated "
        "radar with the paper's profile. Wardwave must find them itself; the other rate estimators are told where "
        "they are. The reference is the true mean rate over the last 30 s."
    )
    page.write_page(path, "evaluation", title, lead, [part for results in study for part in _sections(results)])


def _rows(results: Results) -> Iterator[list[object]]:
    tasks: dict[str, Mapping[str, Sequence[Located | Scores]]] = {"localisation": results.located, **results.scores}
    for task, methods in tasks.items():
        for method, at_snrs in methods.items():
            for snr_db, scores in zip(results.snrs_db, at_snrs, strict=True):
                for name, value in scores._asdict().items():
                    yield [results.group, task, method, snr_db, name, "" if math.isnan(value) else round(value, 4)]


def _sections(results: Results) -> Iterator[Markup]:
    best, first = _tables.decibels(results.snrs_db[-1]), results.example.rates[0]
    yield page.section(
        f"{results.group}: finding them",
        page.paragraph(f"{_tables.size(results)}. Each method has the first 30 s. The baselines are told how many."),
        page.table(_tables.localisation(results)),
        page.subheading(f"The first room at {best}: a dot is a right pick, and a cross a wrong one"),
        _plots.localisation(results.example),
    )
    for vital in results.scores:
        yield page.section(
            f"{results.group}: {_tables.NAMES[vital].lower()}",
            page.table(_tables.at_best_snr(results, vital)),
            page.paragraph(_tables.LEGEND),
            _plots.against_snr(results, vital),
        )
    if results.scores:
        yield page.section(
            f"{results.group}: one of them, and our confidence",
            page.subheading(f"{first.subject.name} at {best}, with the reference in grey"),
            _plots.following(first, list(results.scores)),
            page.subheading("Calibration, over every SNR"),
            page.paragraph("A confidence is honest if the values given it are right at least as often as it promises."),
            page.table(_tables.calibration(results)),
        )
