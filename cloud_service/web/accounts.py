"""The users file: people with passwords, and programs with tokens. The service reads it; commands change it."""

import fcntl
import hashlib
import json
import os
import secrets
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from pydantic import BaseModel, Field, ValidationError

from cloud_service.web._passwords import HASH_PATTERN, check_strength, hash_password
from shared.errors import InputError
from shared.text import read_text

Role = Literal["viewer", "nurse"]

MAX_NAME_LENGTH = 64
_VERSION = 1


class Entry(NamedTuple):
    """One account, without its secrets."""

    name: str
    role: Role
    kind: Literal["user", "token"]


class _User(BaseModel):
    name: str
    role: Role
    password_hash: str = Field(pattern=HASH_PATTERN, repr=False)
    # Signs this user's sessions, so a new key ends all of them.
    session_key: str = Field(default_factory=secrets.token_urlsafe, min_length=32, repr=False)


class _Token(BaseModel):
    name: str
    role: Role
    sha256: str = Field(repr=False)


class _Contents(BaseModel):
    version: Literal[1] = 1
    users: list[_User] = []
    tokens: list[_Token] = []

    def user(self, name: str) -> _User | None:
        folded = fold_name(name)
        return next((user for user in self.users if fold_name(user.name) == folded), None)

    def token(self, secret: str) -> _Token | None:
        digest = _digest(secret)
        return next((token for token in self.tokens if secrets.compare_digest(token.sha256, digest)), None)


def new_password() -> str:
    """Return a random password of 79 bits that is easy to read out and to type on a phone."""
    letters = "abcdefghjkmnpqrstuvwxyz23456789"
    return "-".join("".join(secrets.choice(letters) for _ in range(4)) for _ in range(4))


def fold_name(name: str) -> str:
    """Return the form in which names are compared: letter case and outer spaces do not count."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


class Accounts:
    """A users file. A change takes effect in a running service at its next request."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._cached: tuple[tuple[int, ...], _Contents] | None = None

    def entries(self) -> list[Entry]:
        """List the users, then the tokens."""
        contents = self._current()
        users = [Entry(user.name, user.role, "user") for user in contents.users]
        return users + [Entry(token.name, token.role, "token") for token in contents.tokens]

    def add_user(self, name: str, role: Role, password: str) -> None:
        """Add a person, making the file if there is none."""
        check_strength(password)
        with self._editing() as contents:
            name = self._new_name(contents, name, role)
            contents.users.append(_User(name=name, role=role, password_hash=hash_password(password)))

    def add_token(self, name: str, role: Role) -> str:
        """Add a program and return its token, of which only a hash is kept."""
        secret = "wwt_" + secrets.token_urlsafe()
        with self._editing() as contents:
            contents.tokens.append(_Token(name=self._new_name(contents, name, role), role=role, sha256=_digest(secret)))
        return secret

    def set_password(self, name: str, password: str) -> None:
        """Change a person's password, and end all their sessions."""
        check_strength(password)
        with self._editing() as contents:
            user = contents.user(name)
            if user is None:
                raise InputError(self.path, f"there is no user '{name}'", "See 'wardwave user list'")
            user.password_hash, user.session_key = hash_password(password), secrets.token_urlsafe()

    def remove(self, name: str) -> None:
        """Remove a person or a token."""
        folded = fold_name(name)
        with self._editing() as contents:
            if folded not in _names(contents):
                raise InputError(self.path, f"there is no user or token '{name}'", "See 'wardwave user list'")
            contents.users = [user for user in contents.users if fold_name(user.name) != folded]
            contents.tokens = [token for token in contents.tokens if fold_name(token.name) != folded]

    def _new_name(self, contents: _Contents, name: str, role: Role) -> str:
        name = name.strip()
        if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
            raise InputError(repr(name[:80]), "not a usable name", f"Use 1 to {MAX_NAME_LENGTH} printable characters")
        if role not in get_args(Role):
            raise InputError(repr(role), "no such role", "Choose viewer or nurse")
        if fold_name(name) in _names(contents):
            raise InputError(self.path, f"the name '{name}' is taken", "Choose another, or remove that one first")
        return name

    def _current(self) -> _Contents:
        """Return the file's contents, at the cost of one `stat` while it is unchanged."""
        try:
            status = self.path.stat()
        except OSError:
            return self._read()
        stamp = (status.st_ino, status.st_ctime_ns, status.st_size)
        if self._cached is None or self._cached[0] != stamp:
            self._cached = (stamp, self._read())
        return self._cached[1]

    def _read(self) -> _Contents:
        try:
            text = read_text(self.path)
        except InputError as error:
            if error.cause == "no such file":
                raise InputError(self.path, "no such users file", "Make it with 'wardwave user add'") from None
            raise
        damaged = InputError(self.path, "this is not a users file, or it is damaged", "Restore it from a backup")
        try:
            tree = json.loads(text)
            if tree["version"] > _VERSION:
                raise InputError(self.path, "a newer Wardwave wrote this file", "Upgrade Wardwave")
            return _Contents.model_validate(tree)
        except (ValidationError, ValueError, TypeError, KeyError, RecursionError):
            raise damaged from None

    @contextmanager
    def _editing(self) -> Iterator[_Contents]:
        # The file is replaced, so the lock is on its folder.
        try:
            folder = os.open(self.path.resolve().parent, os.O_RDONLY)
            try:
                fcntl.flock(folder, fcntl.LOCK_EX)
                contents = self._read() if self.path.exists() else _Contents()
                yield contents
                replace_private(self.path, contents.model_dump_json(indent=2) + "\n")
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError as error:
            cause = f"cannot be written ({error.strerror})"
            raise InputError(self.path, cause, "Check its folder and permissions") from None


def replace_private(path: Path, text: str) -> None:
    """Write a file whole or not at all. A new one is for its owner alone; an old one keeps its owner and mode."""
    path = path.resolve()
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            with suppress(FileNotFoundError):
                old = path.stat()
                os.fchown(descriptor, old.st_uid, old.st_gid)
                os.fchmod(descriptor, old.st_mode & 0o777)
            file.write(text)
            file.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def _names(contents: _Contents) -> set[str]:
    return {fold_name(user.name) for user in contents.users} | {fold_name(token.name) for token in contents.tokens}


def _digest(secret: str) -> str:
    # A token has 256 random bits, so it needs neither a salt nor a slow hash.
    return hashlib.sha256(secret.encode()).hexdigest()
