"""Hash and check passwords with scrypt."""

import hashlib
import secrets
import unicodedata

from shared.errors import InputError

MIN_LENGTH = 10
MAX_LENGTH = 256
HASH_PATTERN = r"^scrypt\$1[0-5]\$8\$[1-9]\$[0-9a-f]{32}\$[0-9a-f]{64}$"

# 16 MB a hash, with five passes to make up the work: a burst of logins must not crowd the service's memory.
_LOG2_N, _R, _P = 14, 8, 5
# Checked in place of an unknown user's hash, so that the time taken does not tell which names exist.
_NOBODY = f"scrypt${_LOG2_N}${_R}${_P}${'0' * 32}${'0' * 64}"


def check_strength(password: str) -> None:
    """Raise an InputError for a password that is too short, or too long to be sent."""
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        cause = "too short" if len(password) < MIN_LENGTH else "too long"
        raise InputError("password", cause, f"Use {MIN_LENGTH} to {MAX_LENGTH} characters")


def hash_password(password: str) -> str:
    """Return a salted hash that carries its own cost settings."""
    salt = secrets.token_bytes(16)
    return f"scrypt${_LOG2_N}${_R}${_P}${salt.hex()}${_derive(password, salt, _LOG2_N, _R, _P)}"


def verify_password(password: str, stored: str | None) -> bool:
    """Whether the password is the one that was hashed. None stands for an unknown user."""
    _, log2_n, r, p, salt, expected = (stored or _NOBODY).split("$")
    return secrets.compare_digest(_derive(password, bytes.fromhex(salt), int(log2_n), int(r), int(p)), expected)


def _derive(password: str, salt: bytes, log2_n: int, r: int, p: int) -> str:
    # Keyboards differ in how they compose accented letters.
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(typed, salt=salt, n=2**log2_n, r=r, p=p, dklen=32, maxmem=2**26).hex()
