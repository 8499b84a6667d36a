"""Tell the operator what a run changed, and what must be done for it to take effect."""

import pwd
import shlex
from collections.abc import Collection, Iterator
from pathlib import Path

from wardwave.provision._grafana import VIEWER
from wardwave.provision._hosting import TARGET, unit_name
from wardwave.provision.deployment import Outcome

_NAMES_SHOWN = 8


def summarise(outcome: Outcome, path: Path, *, check: bool) -> Iterator[str]:
    """Yield the lines to print."""
    if check and outcome.changed:
        yield f"{path} is out of step with its list. Without --check, these would be written: {_some(outcome.changed)}"
    elif not outcome.changed:
        yield f"{path} is up to date."
    elif outcome.first_run:
        yield from _first_steps(outcome, path)
    else:
        yield from _changes(outcome, path)
    if not (check and outcome.changed):
        yield "Certificates run until: " + ", ".join(f"{name} {end:%Y-%m-%d}" for name, end in outcome.expiries.items())
    yield from (f"note: {note}" for note in outcome.notes)
    if not outcome.rooms_checked:
        yield "note: without wardwave[edge] here, neither the [edge] settings nor the radars' reach can be checked."


def how_to_start(path: Path) -> Iterator[str]:
    """Yield the commands that start a deployment on a server that has never run it."""
    uid = (path / "cloud").stat().st_uid
    yield "Start it:"
    yield from _either(
        [f"{_compose(path)} up -d --build"],
        [
            not _has_name(uid) and f"systemd-sysusers --inline 'u wardwave-server {uid}'",
            *_install_units(path),
            f"systemctl start {TARGET}",
        ],
    )


def _first_steps(outcome: Outcome, path: Path) -> Iterator[str]:
    yield f"Made a deployment in {path} for: {_some(outcome.rooms)}"
    yield f"  Ward page:  {outcome.page_url}  (the login is in {outcome.first_login or 'your records'})"
    yield f"  Grafana:    {outcome.grafana_url}  (users admin and {VIEWER}; see {path / 'grafana/USER.password'})"
    yield f"  Browsers:   must trust {path / 'ca/ca.crt'}"
    yield f"  Each Pi:    copy {path / 'rooms/WARD/ROOM'} to it, and give that folder to deploy/pi/install.sh"
    yield from how_to_start(path)


def _changes(outcome: Outcome, path: Path) -> Iterator[str]:
    def touched(prefix: str) -> bool:
        return any(name.startswith(prefix) for name in outcome.changed)

    if outcome.revoked:
        yield f"The old password ends when the broker reloads: {_some(outcome.revoked)}"
    if outcome.added:
        yield f"New password for: {_some(outcome.added)}"
    if outcome.first_login:
        yield f"The page had no users file. A new login is in {outcome.first_login}"
    yield f"Wrote {_some(outcome.changed)}. To put that into effect:"
    # Listeners are not reloaded, but passwords, rights and certificates are, without dropping anyone else.
    needs_restart = {
        "mosquitto": "mosquitto/mosquitto.conf",
        "influxdb": "influxdb/influxdb.conf",
        "influxdb-setup": "influxdb/",
        "cloud": "cloud/",
        "grafana": "grafana/",
        "grafana-setup": "grafana/",
    }
    stale = [service for service, prefix in needs_restart.items() if touched(prefix)]
    containers = list(needs_restart) if touched("compose.env") else stale
    units = list(needs_restart) if touched("systemd/") else stale
    reload = touched("mosquitto/")
    yield from _either(
        [
            # Not `compose kill -s HUP`, which some Docker releases take for a stop by hand and remember at boot.
            reload and "mosquitto" not in containers and f"{_compose(path)} exec mosquitto kill -HUP 1",
            bool(containers) and f"{_compose(path)} up -d --force-recreate --no-deps {' '.join(containers)}",
        ],
        [
            *(_install_units(path) if touched("systemd/") else ()),
            reload and "mosquitto" not in units and f"systemctl reload {unit_name('mosquitto')}",
            bool(units) and f"systemctl restart {TARGET if touched('systemd/') else ' '.join(map(unit_name, units))}",
        ],
    )
    if rooms := sorted({"/".join(name.split("/")[1:3]) for name in outcome.changed if name.startswith("rooms/")}):
        yield f"  Run deploy/pi/install.sh with the new folder on the Pi of: {_some(rooms)}"


def _either(containers: list[str | bool], units: list[str | bool]) -> Iterator[str]:
    """The commands for each kind of install, without those that are False."""
    for title, commands in (("With containers", containers), ("Without containers", units)):
        if any(commands):
            yield f"  {title}:"
            yield from (f"    {command}" for command in commands if command)


def _install_units(path: Path) -> list[str]:
    # Copied, not linked: root must not run what the folder's owner can change.
    units = shlex.quote(str(path / "systemd"))
    return [
        f"install -m 644 {units}/wardwave* /etc/systemd/system",
        f"systemctl daemon-reload && systemctl enable {TARGET}",
    ]


def _has_name(uid: int) -> bool:
    try:
        return bool(pwd.getpwuid(uid))
    except KeyError:
        return False


def _compose(path: Path) -> str:
    return f"docker compose -f deploy/compose.yaml --env-file {shlex.quote(str(path / 'compose.env'))}"


def _some(names: Collection[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(list(names)[:_NAMES_SHOWN]) + more
