"""`wardwave user`: manage the people and programs that may use the ward page and the API."""

import sys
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


_Name = Annotated[str, typer.Argument(help="Shown in the log beside each action. Letter case does not matter.")]
_Config = Annotated[Path | None, typer.Option(help="The cloud's settings, whose [web] table names the users file.")]
_File = Annotated[Path | None, typer.Option(help="The users file itself, in place of --config.")]
_RoleOption = Annotated[
    _Role, typer.Option(case_sensitive=False, help="A nurse may also acknowledge, pause and change limits.")
]
_Generate = Annotated[bool, typer.Option("--generate", help="Make up a password and print it, instead of asking.")]


@command.command()
def add(
    name: _Name,
    role: _RoleOption = _Role.viewer,
    generate: _Generate = False,
    config: _Config = None,
    file: _File = None,
) -> None:
    """Add a person. The password is asked for, or read from standard input."""
    accounts = _open(config, file)
    secret = _choose_password(generate)
    accounts.add_user(name, role.value, secret)
    _tell(f"Added {name} as a {role}.", secret if generate else None)


@command.command()
def token(name: _Name, role: _RoleOption = _Role.viewer, config: _Config = None, file: _File = None) -> None:
    """Add a program, and print its token."""
    secret = _open(config, file).add_token(name, role.value)
    _tell(f"Added {name} as a {role}. Its token is shown only now.", secret)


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
    for entry in _open(config, file).entries():
        line = f"{entry.kind:6} {entry.role:7} {entry.name}"
        print(line.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))


def _open(config: Path | None, file: Path | None) -> "Accounts":
    require("user", "cloud")
    from cloud_service.web.accounts import Accounts

    if file is not None and config is None:
        return Accounts(file)
    if config is None or file is not None:
        raise InputError("wardwave user", "it needs to know which users file", "Give either --config or --file")
    return Accounts(_users_file(config))


def _users_file(config: Path) -> Path:
    from pydantic import BaseModel, model_validator

    from shared.settings import LocalPath, load_settings

    # Only this one key is read, so that the service's secrets need not be in our environment.
    class Table(BaseModel):
        @model_validator(mode="before")
        @classmethod
        def _any_case(cls, table: object) -> object:
            return {key.lower(): value for key, value in table.items()} if isinstance(table, dict) else table

    class Web(Table):
        users_file: LocalPath | None = None

    class Cloud(Table):
        web: Web = Web()

    path = load_settings(Cloud, config).web.users_file
    if path is None:
        raise InputError(config, "no login is set up", 'Add users_file = "users.json" under [web]')
    return path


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
