"""Tell the operator what a run changed, and what must be done for it to take effect."""

import shlex
from collections.abc import Collection, Iterator
from pathlib import Path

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
    if not outcome.rooms_checked:
        yield "The [edge] settings will be checked on each Pi, since wardwave[edge] is not installed here."


def _first_steps(outcome: Outcome, path: Path) -> Iterator[str]:
    yield f"Made a deployment in {path} for: {_some(outcome.rooms)}"
    yield f"  Start it:   {_compose(path)} up -d --build"
    yield f"  Ward page:  {outcome.page_url}  (the login is in {outcome.first_login or 'your records'})"
    yield f"  Grafana:    {outcome.grafana_url}  (user admin; the password is in {path / 'grafana/admin.password'})"
    yield f"  Browsers:   must trust {path / 'ca/ca.crt'}"
    yield f"  Each Pi:    copy {path / 'rooms/WARD/ROOM'} to it, and give that folder to deploy/pi/install.sh"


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
    }
    restart = [service for service, prefix in needs_restart.items() if touched(prefix) or touched("compose.env")]
    if touched("mosquitto/") and "mosquitto" not in restart:
        # Not `compose kill -s HUP`, which some Docker releases take for a stop by hand and remember at the next boot.
        yield f"  {_compose(path)} exec mosquitto kill -HUP 1"
    if restart:
        yield f"  {_compose(path)} up -d --force-recreate --no-deps {' '.join(restart)}"
    if rooms := sorted({"/".join(name.split("/")[1:3]) for name in outcome.changed if name.startswith("rooms/")}):
        yield f"  run deploy/pi/install.sh with the new folder on the Pi of: {_some(rooms)}"


def _compose(path: Path) -> str:
    return f"docker compose -f deploy/compose.yaml --env-file {shlex.quote(str(path / 'compose.env'))}"


def _some(names: Collection[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(list(names)[:_NAMES_SHOWN]) + more
