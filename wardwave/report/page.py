"""The parts of a page. Each function takes plain text and gives markup, so that no text is ever read as markup."""

import base64
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import NewType

import matplotlib.style
from matplotlib.figure import Figure

from shared.errors import InputError

Markup = NewType("Markup", str)

INK, SOFT, LINE = "#1c2733", "#5a6876", "#dde3e9"
_FIGURE_WIDTH_IN = 11.0
_PLOT_STYLE = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # file names may hold dollar signs
    "axes.edgecolor": "#b8c2cc",
    "axes.labelcolor": SOFT,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "grid.color": "#e9edf1",
    "xtick.color": SOFT,
    "ytick.color": SOFT,
    "legend.frameon": False,
    "svg.hashsalt": "wardwave",  # the same input gives the same file
}


@dataclass(frozen=True)
class Table:
    """Cells of plain text."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@contextmanager
def drawing(height_in: float) -> Iterator[Figure]:
    """A figure as wide as the page. Draw it, and pass it to `picture`, inside the block."""
    with matplotlib.style.context(["default", _PLOT_STYLE]):
        yield Figure((_FIGURE_WIDTH_IN, height_in), layout="constrained")


def picture(figure: Figure, description: str) -> Markup:
    """Embed a figure. `description` is for those who cannot see it."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
    data = base64.b64encode(svg.getvalue()).decode()
    return Markup(f'<div class="scroll"><img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}"></div>')


def paragraph(text: str, *, warning: bool = False) -> Markup:
    """A paragraph, which stands out if it is a warning."""
    return Markup(f'<p class="warning">{escape(text)}</p>' if warning else f"<p>{escape(text)}</p>")


def subheading(text: str) -> Markup:
    """A heading within a section."""
    return Markup(f"<h3>{escape(text)}</h3>")


def table(cells: Table) -> Markup:
    """A table whose first column names its rows."""
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in cells.header)
    body = "".join(f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in cells.rows)
    return Markup(f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>')


def section(heading: str, *parts: Markup) -> Markup:
    """A card with a heading."""
    return Markup(f"<section><h2>{escape(heading)}</h2>{''.join(parts)}</section>")


def write_page(path: Path, kind: str, title: str, lead: str, sections: Sequence[Markup]) -> None:
    """Write a page that loads nothing from anywhere."""
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    body = "\n".join(sections)
    text = f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{escape(title)} · Wardwave</title>
<style>{style}</style>
</head>
<body><main>
<header><div class="kicker">Wardwave · {escape(kind)}</div><h1>{escape(title)}</h1>{paragraph(lead)}</header>
{body}
<footer>Wardwave is not a certified medical device.</footer>
</main></body>
</html>
"""
    try:
        path.write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(path, f"cannot be written ({error.strerror})", "Choose another place") from None
