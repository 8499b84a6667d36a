"""Read a table from a CSV or .xlsx file, however a spreadsheet saved it."""

import codecs
import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from shared.errors import InputError
from shared.text import decode_text, read_bytes

MAX_ROWS = 50_000

_MAX_COLUMNS = 64
_MAX_UNPACKED_BYTES = 64 * 2**20
# A title and its notes are no longer than this.
_HEADER_WITHIN = 50
_DELIMITERS = ",;\t|"
_USUAL_CODE_PAGE = "cp1252"
# What other scripts, UTF-8 with a damaged byte, and Excel's CSV for Macintosh or MS-DOS look like in it: a run of
# accents, an accent with a sign, or a sign or capital within a word.
_GARBLED = re.compile("[À-ÿ]{4}|[¡-ÿ][¡-¯±-¹¼-¿]|[A-Za-z][\u201a\u201e\u201dƒ†‡‰ŸŠŽ][a-z]")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_Lines = list[list[str]]


class Row(NamedTuple):
    """`place` is what the user looks for: "row 7", or "sheet North, row 7"."""

    place: str
    cells: dict[str, str]


@dataclass
class Table:
    """`notes` say what was guessed or left out."""

    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_table(path: Path, required: Collection[str], optional: Collection[str], code_page: str | None) -> Table:
    """Read the rows below the one that names the required columns. A workbook may have such a table on many sheets."""
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise InputError(path, "this is an .xls file, or one with a password", "Save it as .xlsx or CSV, without one")
    table = Table()
    if data.startswith(_ZIP):
        sheets = _workbook(data, path)
    else:
        sheets = {"": _split(_decode(data, path, code_page, table.notes), path, required)}
    if sum(map(len, sheets.values())) > MAX_ROWS:
        raise _too_long(path)
    headers = {name: _header(lines, required) for name, lines in sheets.items()}
    if not any(missing == [] for _, missing in headers.values()):
        missing = min((missing for _, missing in headers.values()), key=len, default=list(required))
        remedy = f"Give the table a row of headings: {', '.join(required)}"
        raise InputError(path, f"there is no column {' or '.join(missing)}", remedy)
    for name, (start, missing) in headers.items():
        if not missing:
            prefix = f"sheet {name}, " * (len(sheets) > 1)
            _take(sheets[name], start, prefix, {*required, *optional}, table, path)
        elif any(map(any, sheets[name])):
            table.notes.append(f"{path.name}: sheet {name} was left out, as it has no column {missing[0]}")
    return table


def _key(heading: str) -> str:
    """`From (m)` is from_m."""
    return re.sub(r"\W+", "_", heading.lower()).strip("_")


def _header(lines: _Lines, required: Collection[str]) -> tuple[int, list[str]]:
    """The line that is most like the header, and the columns that it lacks."""
    lacks = ([name for name in required if name not in map(_key, line)] for line in lines[:_HEADER_WITHIN])
    return min(enumerate(lacks), key=lambda found: len(found[1]), default=(0, list(required)))


def _take(lines: _Lines, start: int, prefix: str, known: set[str], table: Table, path: Path) -> None:
    keys = [_key(heading) for heading in lines[start]]
    if twice := sorted(key for key in known if keys.count(key) > 1):
        raise InputError(path, f"{prefix}row {start + 1}: there are two columns {twice[0]}", "Remove one")
    if others := [heading for heading, key in zip(lines[start], keys, strict=True) if key and key not in known]:
        table.notes.append(f"{path.name}: {prefix}these columns are not used: {', '.join(others)}")
    for number, line in enumerate(lines[start + 1 :], start + 2):
        place = f"{prefix}row {number}"
        if any(line[len(keys) :]):
            remedy = "Put quotes round a number with a decimal comma, or write it with a point"
            raise InputError(path, f"{place}: there are more cells than headings", remedy)
        cells = {key: text for key, text in zip(keys, line, strict=False) if key in known and text}
        if any(_key(text) != key for key, text in cells.items()):  # neither empty, nor the header again
            table.rows.append(Row(place, cells))


def _tidy(text: str) -> str:
    """`="007"` is how an export keeps a spreadsheet from reading a number."""
    visible = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFC", text))
    return re.sub(r'^="(.*)"$', r"\1", " ".join(visible.split()))


def _decode(data: bytes, path: Path, code_page: str | None, notes: list[str]) -> str:
    try:
        return decode_text(data, path)
    except InputError:
        if b"\0" in data or data.startswith(codecs.BOM_UTF8):
            raise
    remedy = 'Save it as CSV UTF-8, or name its code page in the list, as in beds_encoding = "cp1250"'
    try:
        text = data.decode(code_page or _USUAL_CODE_PAGE)
    except UnicodeDecodeError as error:
        row = len(data[: error.start + 1].splitlines())
        raise InputError(path, f"row {row} is neither Unicode nor {code_page or _USUAL_CODE_PAGE}", remedy) from None
    except LookupError:
        raise InputError(path, f"there is no code page {code_page}", remedy) from None
    if not code_page:
        words = [word for word in re.split(r'[ \r\n",;\t|]', text) if not word.isascii()]
        if garbled := next(filter(_GARBLED.search, words), None):
            row = len(text[: text.index(garbled) + 1].splitlines())
            raise InputError(path, f"row {row} is not Western European: it would read '{garbled[:40]}'", remedy)
        notes.append(
            f"{path.name} was read as Western European, which gives '{words[0][:40]}'. If that is wrong: {remedy}"
        )
    return decode_text(text.encode(), path)


def _split(text: str, path: Path, required: Collection[str]) -> _Lines:
    """The delimiter is the one that gives the header."""
    top = [line[:10_000] for line in text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]]
    delimiter = min(_DELIMITERS, key=lambda mark: len(_header([line.split(mark) for line in top], required)[1]))
    lines: _Lines = []
    text = text.rstrip(f"{delimiter} \n")  # A format may reach far below the table, and is saved as empty rows.
    try:
        # Strict, or a quote that is never closed would swallow every row after it.
        for line in csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True):
            lines.append([_tidy(cell) for cell in line[:_MAX_COLUMNS]])
            if len(lines) > MAX_ROWS:
                break
    except csv.Error as error:
        raise InputError(path, f"row {len(lines) + 1} is not CSV ({error})", "Check its quotation marks") from None
    return lines


def _workbook(data: bytes, path: Path) -> dict[str, _Lines]:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_UNPACKED_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):  # about what it could not write back
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception as error:  # noqa: BLE001 - a damaged workbook can fail in any of several parsers
        raise InputError(path, f"cannot be read as .xlsx ({error})", "Save it again as .xlsx or CSV") from None
    heights = {sheet: _height(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"}
    if sum(heights.values()) > MAX_ROWS:
        raise _too_long(path)
    return {sheet.title: list(_lines(sheet, height)) for sheet, height in heights.items()}


def _height(sheet: Any) -> int:
    """`max_row` also counts cells that have only a format, and the public ways through a sheet create every cell."""
    return max((cell.row for cell in sheet._cells.values() if cell.value is not None), default=1)


def _lines(sheet: Any, height: int) -> Iterator[list[str]]:
    """A cell that is merged downwards counts in each of its rows."""
    above = {
        (row, area.min_col): sheet.cell(area.min_row, area.min_col)
        for area in sheet.merged_cells.ranges
        for row in range(area.min_row, min(area.max_row, height) + 1)
    }
    for cells in sheet.iter_rows(max_row=height, max_col=min(sheet.max_column, _MAX_COLUMNS)):
        yield [_shown(above.get((cell.row, cell.column), cell)) for cell in cells]


def _shown(cell: Any) -> str:
    """The room 3.10 is the number 3.1 with two decimals, and 007 is 7 with three digits. Nothing is rounded."""
    value = cell.value
    if isinstance(value, datetime.date):
        return f"{value:%Y-%m-%d}"
    if type(value) not in (int, float):
        return "" if value is None else _tidy(str(value))
    whole, _, decimals = f"{value:.15g}".partition(".")
    if padded := re.fullmatch(r"(0+)(?:\.(0+))?", cell.number_format):
        whole, decimals = whole.zfill(len(padded[1])), decimals.ljust(len(padded[2] or ""), "0")
    return f"{whole}.{decimals}" if decimals else whole


def _too_long(path: Path) -> InputError:
    return InputError(path, f"there are more than {MAX_ROWS:,} rows", "Delete those that are not needed")
