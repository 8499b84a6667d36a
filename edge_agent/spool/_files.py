"""Small files that a power cut leaves either old or new."""

import os
from pathlib import Path


def write_atomically(path: Path, text: str) -> None:
    """Replace the file, which only its owner may read."""
    draft = path.with_name(f"{path.name}.new")
    with open(draft, "w", encoding="utf-8", opener=private) as file:
        file.write(text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
