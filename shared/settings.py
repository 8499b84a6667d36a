"""Load a TOML file into a tree of settings that refuses unknown keys."""

import difflib
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    SecretStr,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from shared.errors import InputError
from shared.text import read_text
from shared.topics import ID_PATTERN

_Model = TypeVar("_Model", bound=BaseModel)

_STRING = r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
# Text pasted from a web page brings no-break spaces. A legacy code page does no harm inside a comment.
_STRING_OR_ODD_SPACE = re.compile(_STRING + "|[\u00a0\u202f]")
_STRING_OR_COMMENT = re.compile(_STRING + "|#.*")
# `key = 1,5` is never valid TOML, so it can only mean 1.5. Exactly three decimals could be a thousands separator.
_STRING_OR_DECIMAL_COMMA = re.compile(_STRING + r"|(=\s*[+-]?\d+),(?!\d{3}\b)(?=\d+[ \t]*(?:[,}#]|$))", re.MULTILINE)


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


def _fetch_secret(value: object, info: ValidationInfo) -> object:
    match value:
        case {"env": str(name), **rest} if not rest:
            if not os.environ.get(name):
                raise ValueError(f"the environment variable {name} is not set")
            return os.environ[name]
        case {"file": str(name), **rest} if not rest:
            try:
                return read_text(_beside_file(Path(name), info)).strip()
            except InputError as error:
                raise ValueError(f"{error.subject}: {error.cause}") from None
        case dict():
            raise ValueError('a secret is a string, { env = "NAME" } or { file = "path" }')
    return value


def _as_id(value: object) -> str:
    text = str(value) if type(value) is int else value  # rooms are often numbered, and then typed without quotes
    if not isinstance(text, str) or not re.fullmatch(ID_PATTERN, text):
        raise ValueError("an id is 1 to 64 letters, digits, '_' or '-'")
    return text


# For a word from a fixed list: Annotated[Literal["a", "b"], AnyCase].
AnyCase = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
Id = Annotated[str, BeforeValidator(_as_id)]
# A relative path is taken from the folder of the settings file.
LocalPath = Annotated[Path, AfterValidator(_beside_file)]
# Written as a string, { env = "NAME" } or { file = "path" }. It never shows in a log or an error.
Secret = Annotated[SecretStr, BeforeValidator(_fetch_secret)]


class Settings(BaseModel):
    """A table of settings. Keys may be in any letter case; an unknown one is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: object) -> object:
        if not isinstance(table, Mapping):
            return table
        known = [field.alias or name for name, field in cls.model_fields.items()]
        folded: dict[str, object] = {}
        for key, value in table.items():
            name = str(key).lower()
            if name in folded:
                raise ValueError(f"'{name}' is given twice")
            if name not in known:
                close = difflib.get_close_matches(name, known, n=1)
                hint = f"did you mean '{close[0]}'?" if close else f"the settings here are {', '.join(known)}"
                raise ValueError(f"unknown setting '{key}' ({hint})")
            folded[name] = value
        return folded


def load_settings(model: type[_Model], path: Path) -> _Model:
    """Read and check a settings file, or raise an InputError that names what is wrong."""
    text = _STRING_OR_ODD_SPACE.sub(lambda found: found[1] or " ", read_text(path, ascii_data=True))
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in _STRING_OR_COMMENT.sub(lambda found: found[1] or "", line):
            raise InputError(path, f"line {number} is not Unicode text", "Save the file as UTF-8")
    try:
        tree = tomllib.loads(_STRING_OR_DECIMAL_COMMA.sub(lambda found: found[1] or f"{found[2]}.", text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(path, f"not valid TOML: {error}", "Correct that line") from None
    return check_settings(model, tree, path)


def check_settings(model: type[_Model], tree: Mapping[str, Any], path: Path) -> _Model:
    """Check settings that came from `path`."""
    try:
        return model.model_validate(tree, context={"folder": path.absolute().parent})
    except ValidationError as error:
        problems = [_describe(problem) for problem in error.errors()]
        more = f"; and {len(problems) - 3} more" if len(problems) > 3 else ""
        raise InputError(path, "; ".join(problems[:3]) + more, "Correct the file and try again") from None


def _describe(problem: ErrorDetails) -> str:
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    cause = "this setting is required" if problem["type"] == "missing" else problem["msg"].removeprefix("Value error, ")
    return f"{place}: {cause}" if place else cause
