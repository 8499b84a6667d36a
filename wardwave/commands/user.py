"""`wardwave user`: manage the people and programs that may use the ward page and the API."""

import sys
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from shared.errors import InputError
from wardwave.extras import require

if TYPE_CHECKING:
    from cloud_service.web.accounts import Accounts

command = typer.Typer(
    help="Manage logins and tokens. Changes take effect at once.", no_args_is_help=True, rich_markup_mode=None
)


class _Role(StrEnum):
    viewer = "viewer"
    nurse = "nurse"
    auditor = "auditor"


_Name = Annotated[str, typer.Argument(help="Shown in the log beside each action. Letter case does not matter.")]
_Config = Annotated[Path | None, typer.Option(help="The cloud's settings, whose [web] table names the users file.")]
_File = Annotated[Path | None, typer.Option(help="The users file itself, in place of --config.")]
_RoleOption = Annotated[
    _Role, typer.Option(case_sensitive=False, help="An auditor may also export the log, and a nurse also act.")
]
_Wards = Annotated[list[str] | None, typer.Option("--ward", help="Limit it to this ward's id. Repeat for several.")]
_Generate = Annotated[bool, typer.Option("--generate", help="Make up a password and print it, instead of asking.")]


@command.command()
def add(
    name: _Name,
    role: _RoleOption = _Role.viewer,
    generate: _Generate = False,
    config: _Config = None,
    file: _File = None,
    wards: _Wards = None,
) -> None:
    """Add a person. The password is asked for, or read from standard input."""
    accounts, ids = _open(config, file), _ward_ids(wards, config)
    secret = _choose_password(generate)
    accounts.add_user(name, role.value, secret, ids)
    _tell(f"Added {name}: {role}, {_in_words(ids)}.", secret if generate else None)


@command.command()
def token(
    name: _Name, role: _RoleOption = _Role.viewer, config: _Config = None, file: _File = None, wards: _Wards = None
) -> None:
    """Add a program, and print its token."""
    accounts, ids = _open(config, file), _ward_ids(wards, config)
    secret = accounts.add_token(name, role.value, ids)
    _tell(f"Added {name}: {role}, {_in_words(ids)}. Its token is shown only now.", secret)


@command.command("wards")
def set_wards(
    name: _Name,
    wards: Annotated[list[str] | None, typer.Argument(help="The wards' ids.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Lift the limit.")] = False,
    config: _Config = None,
    file: _File = None,
) -> None:
    """Limit a person or a token to some wards."""
    if every == bool(wards):
        raise InputError("wardwave user wards", "it needs to know which wards", "Give either their ids or --all")
    accounts, ids = _open(config, file), _ward_ids(wards, config)
    accounts.set_wards(name, ids)
    _tell(f"{name} now has {_in_words(ids)}.")


@command.command()
def password(name: _Name, generate: _Generate = False, config: _Config = None, file: _File = None) -> None:
    """Change a person's password, and sign them out everywhere."""
    accounts = _open(config, file)
    secret = _choose_password(generate)
    accounts.set_password(name, secret)
    _tell(f"Changed the password of {name}. Their screens must sign in again.", secret if generate else None)


@command.command()
def remove(name: _Name, config: _Config = None, file: _File = None) -> None:
    """Remove a person or a token."""
    _open(config, file).remove(name)
    _tell(f"Removed {name}.")


@command.command("list")
def list_accounts(config: _Config = None, file: _File = None) -> None:
    """List the people and tokens."""
    accounts = _open(config, file)
    for entry in accounts.entries():
        wards = accounts.wards(entry.name)
        line = f"{entry.kind:6} {entry.role:7} {entry.name}" + (f" ({_in_words(wards)})" if wards else "")
        print(line.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))


def _open(config: Path | None, file: Path | None) -> "Accounts":
    require("user", "cloud")
    from cloud_service.web.accounts import Accounts

    if file is not None and config is None:
        return Accounts(file)
    if config is None or file is not None:
        raise InputError("wardwave user", "it needs to know which users file", "Give either --config or --file")
    path, _ = _read_settings(config)
    if path is None:
        raise InputError(config, "no login is set up", 'Add users_file = "users.json" under [web]')
    return Accounts(path)


def _ward_ids(given: list[str] | None, config: Path | None) -> list[str] | None:
    """Rooms may report from a ward that is not listed, so an unknown id gets only a warning."""
    if not given:
        return None
    ids = [ward.strip() for several in given for ward in several.split(",")]
    listed = _read_settings(config)[1] if config else []
    if listed and (unknown := [ward for ward in ids if ward not in listed]):
        _tell(f"Warning: {config} lists no {_in_words(unknown)}. It has {', '.join(listed)}.")
    return ids


def _in_words(wards: Sequence[str] | None) -> str:
    return f"ward{'s' * (len(wards) > 1)} {', '.join(wards)}" if wards else "every ward"


def _read_settings(config: Path) -> tuple[Path | None, list[str]]:
    """Return the users file and the wards' ids. Only these are read, so the service's secrets need not be at hand."""
    from pydantic import BaseModel, model_validator

    from shared.settings import Id, LocalPath, load_settings

    class Table(BaseModel):
        @model_validator(mode="before")
        @classmethod
        def _any_case(cls, table: object) -> object:
            return {key.lower(): value for key, value in table.items()} if isinstance(table, dict) else table

    class Web(Table):
        users_file: LocalPath | None = None

    class Ward(Table):
        id: Id

    class Cloud(Table):
        web: Web = Web()
        wards: tuple[Ward, ...] = ()

    settings = load_settings(Cloud, config)
    return settings.web.users_file, [ward.id for ward in settings.wards]


def _choose_password(generate: bool) -> str:
    from cloud_service.web.accounts import new_password
    from shared.text import decode_text

    if generate:
        return new_password()
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return decode_text(sys.stdin.buffer.read(4096), "standard input").partition("\n")[0]


def _tell(message: str, secret: str | None = None) -> None:
    """Standard output carries the secret alone, so that it can be sent to a file."""
    print(message, file=sys.stderr)
    if secret:
        print(secret)
