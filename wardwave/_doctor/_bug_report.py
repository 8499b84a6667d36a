"""One file with all that is needed to mend a radar's failure from afar, and nothing secret."""

import platform
import traceback
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path

from edge_agent.radar.live import LiveSettings
from edge_agent.radar.live.checks import Finding, Wiretap
from edge_agent.radar.profile_files import load_commands
from shared.errors import InputError

_PACKAGES = ("wardwave", "numpy", "scipy", "numba", "pyserial")
# What these say may name a host, a login or a command, so only their verdicts are written.
_PRIVATE_CHECKS = ("broker", "local alarm")


class BugReport:
    """Gathers what the checks find and see. Of the settings it is given `[radar]` alone."""

    def __init__(self, radar: LiveSettings) -> None:
        self._radar = radar
        self.tap = Wiretap()
        self.findings: list[Finding] = []

    @contextmanager
    def saved_to(self, path: Path) -> Iterator[None]:
        """Claim the file at once, and fill it afterwards, even if the checks were cut short."""
        try:
            archive = zipfile.ZipFile(path, "x", zipfile.ZIP_DEFLATED)
        except OSError as error:
            raise _unwritable(path, error) from None
        try:
            yield
        except Exception as error:  # its message could quote a setting, so only its type and place are kept
            archive.writestr("crash.txt", "".join([*traceback.format_tb(error.__traceback__), type(error).__name__]))
            raise
        finally:
            try:
                with archive:
                    for name, content in self._parts():
                        archive.writestr(name, content)
            except OSError as error:
                raise _unwritable(path, error) from None

    def _parts(self) -> Iterator[tuple[str, str | bytes]]:
        system = f"{platform.platform()}\nPython {platform.python_version()}\n"
        yield "versions.txt", system + "".join(f"{name} {_version(name)}\n" for name in _PACKAGES)
        yield "radar.json", self._radar.model_dump_json(indent=1)
        yield "findings.txt", "".join(map(_line, self.findings))
        yield "dialogue.txt", "".join(f"{line}\n" for line in self.tap.dialogue)
        with suppress(InputError):  # the findings say why
            commands = load_commands(self._radar.chosen_profile)
            # The data holds plain samples, whatever stream the profile asks for.
            yield "data.cfg", "".join(f"{' '.join(line)}\n" for line in commands if line[0].lower() != "lvdsstreamcfg")
        if self.tap.data:
            yield "data.bin", bytes(self.tap.data)


def _line(finding: Finding) -> str:
    check, verdict, detail, remedy = finding
    words = "" if check in _PRIVATE_CHECKS else ". ".join(filter(None, (detail, remedy)))
    return f"{verdict:8} {check:14} {words}".rstrip() + "\n"


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "is not installed"


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(path, f"cannot be written ({error.strerror})", "Name a new file, in a folder with room for it")
