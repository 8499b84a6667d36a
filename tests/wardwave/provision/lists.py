"""Lists for `wardwave init`, and a way to see what it wrote."""

from pathlib import Path

from tests.support.deployment import wards

EXAMPLE = Path(__file__).parents[3] / "deploy/wards.toml"
SERVER = '[server]\nhost = "ward.example.org"\n'
ROOMS = ("north/101", "north/102")
TWO_ROOMS = SERVER + wards(*ROOMS)


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
