"""Read a text file however an editor saved it."""

import codecs
from pathlib import Path

from shared.errors import InputError

MAX_TEXT_BYTES = 8 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, max_bytes: int = MAX_TEXT_BYTES, ascii_data: bool = False) -> str:
    """Return the file's text with LF line ends.

    With `ascii_data`, the format holds nothing but ASCII outside its comments, so a legacy code page is harmless.
    """
    return decode_text(read_bytes(path, max_bytes), path, ascii_data=ascii_data)


def read_bytes(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """Return the whole file, or raise InputError."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > max_bytes:
        raise InputError(path, f"the file is larger than {max_bytes:,} bytes", "Check that this is the right file")
    return data


def decode_text(data: bytes, subject: object, *, ascii_data: bool = False) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        text = data.decode(_encoding(data), "replace" if ascii_data else "strict")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(subject, f"line {line} is not Unicode text", "Save the file as UTF-8") from None
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(subject, "this is a binary file, not text", "Check that this is the right file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unreadable(path: Path, error: OSError) -> InputError:
    """Explain why a file could not be opened."""
    if isinstance(error, FileNotFoundError):
        return InputError(path, "no such file", "Check the path")
    if isinstance(error, IsADirectoryError):
        return InputError(path, "this is a folder", "Name a file inside it")
    return InputError(path, f"cannot be read ({error.strerror})", "Check the path and its permissions")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of mostly ASCII text.
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return "utf-8"
