"""Manage who may come in: people with passwords, and programs with tokens."""

import secrets
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from cloud_service.web._passwords import check_strength, hash_password
from cloud_service.web._users_file import (
    MAX_NAME_LENGTH,
    Contents,
    Role,
    Token,
    User,
    UsersFile,
    fold_name,
    token_digest,
)
from shared.errors import InputError

__all__ = ["Accounts", "Entry", "Role", "new_password"]


class Entry(NamedTuple):
    """One account, without its secrets."""

    name: str
    role: Role
    kind: Literal["user", "token"]


def new_password() -> str:
    """Return a random password of 79 bits that is easy to read out and to type on a phone."""
    letters = "abcdefghjkmnpqrstuvwxyz23456789"
    return "-".join("".join(secrets.choice(letters) for _ in range(4)) for _ in range(4))


class Accounts:
    """A users file. A change takes effect in a running service at its next request."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._file = UsersFile(path)

    def entries(self) -> list[Entry]:
        """List the users, then the tokens."""
        contents = self._file.current()
        users = [Entry(user.name, user.role, "user") for user in contents.users]
        return users + [Entry(token.name, token.role, "token") for token in contents.tokens]

    def add_user(self, name: str, role: Role, password: str) -> None:
        """Add a person, making the file if there is none."""
        check_strength(password)
        with self._file.editing() as contents:
            name = self._new_name(contents, name, role)
            contents.users.append(User(name=name, role=role, password_hash=hash_password(password)))

    def add_token(self, name: str, role: Role) -> str:
        """Add a program and return its token, of which only a hash is kept."""
        secret = "wwt_" + secrets.token_urlsafe()
        with self._file.editing() as contents:
            name = self._new_name(contents, name, role)
            contents.tokens.append(Token(name=name, role=role, sha256=token_digest(secret)))
        return secret

    def set_password(self, name: str, password: str) -> None:
        """Change a person's password, and end all their sessions."""
        check_strength(password)
        with self._file.editing() as contents:
            user = contents.user(name)
            if user is None:
                raise InputError(self.path, f"there is no user '{name}'", "See 'wardwave user list'")
            user.password_hash, user.session_key = hash_password(password), secrets.token_urlsafe()

    def remove(self, name: str) -> None:
        """Remove a person or a token."""
        folded = fold_name(name)
        with self._file.editing() as contents:
            if not contents.has(name):
                raise InputError(self.path, f"there is no user or token '{name}'", "See 'wardwave user list'")
            contents.users = [user for user in contents.users if fold_name(user.name) != folded]
            contents.tokens = [token for token in contents.tokens if fold_name(token.name) != folded]

    def _new_name(self, contents: Contents, name: str, role: Role) -> str:
        name = name.strip()
        if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
            raise InputError(repr(name[:80]), "not a usable name", f"Use 1 to {MAX_NAME_LENGTH} printable characters")
        if role not in get_args(Role):
            raise InputError(repr(role), "no such role", "Choose viewer or nurse")
        if contents.has(name):
            raise InputError(self.path, f"the name '{name}' is taken", "Choose another, or remove that one first")
        return name
