"""`wardwave grafana`: put the dashboards into an existing Grafana, or finish setting up a deployment's own."""

import os
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import typer

from shared.errors import InputError
from shared.text import read_text
from wardwave.extras import require

command = typer.Typer(help="Put the dashboards and the nurses' login into Grafana.", no_args_is_help=True)

_PageUrl = Annotated[str, typer.Option(metavar="URL", help="The ward page, as nurses' browsers reach it.")]


@command.command()
def push(
    url: Annotated[str, typer.Option(metavar="URL", help="Grafana's address.")],
    influxdb_url: Annotated[str, typer.Option(metavar="URL", help="InfluxDB, as the Grafana server reaches it.")],
    page_url: _PageUrl,
    database: Annotated[str, typer.Option(help="InfluxDB's database or bucket.")] = "wardwave",
    influxdb_user: Annotated[str, typer.Option(help="An InfluxDB account, best one that can only read.")] = "grafana",
    influxdb_password_file: Annotated[Path | None, typer.Option(help="Holds its password or token.")] = None,
    ca_file: Annotated[Path | None, typer.Option(help="Who signed Grafana's certificate.")] = None,
) -> None:
    """Install or update the data source, the dashboards and the alert rule. It is safe to repeat.

    Grafana's credentials come from GRAFANA_TOKEN, or from GRAFANA_USER and GRAFANA_PASSWORD.
    """
    require("grafana push", "cloud")
    from grafana.push import DataSource, push

    password = None
    if influxdb_password_file and not (password := read_text(influxdb_password_file).strip()):
        raise InputError(influxdb_password_file, "the file is empty", "Put the password in it")
    if ca_file and "-----BEGIN CERTIFICATE-----" not in read_text(ca_file):
        raise InputError(ca_file, "this is not a PEM certificate", "Name the authority's .crt or .pem file")
    source = DataSource(_address("--influxdb-url", influxdb_url), database, influxdb_user, password)
    for line in push(_address("--url", url), _credential(), source, _address("--page-url", page_url), ca_file=ca_file):
        print(line)


@command.command()
def export(folder: Annotated[Path, typer.Argument(help="Where to write them.")], page_url: _PageUrl) -> None:
    """Write the dashboards and provisioning files, for a Grafana that is set up from files."""
    require("grafana export", "cloud")
    from grafana.build import files

    for name, text in files(_address("--page-url", page_url)).items():
        path = folder / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(path, f"cannot be written ({error.strerror})", "Name another folder") from None
        print(path)


@command.command()
def setup(
    file: Annotated[Path, typer.Argument(help="grafana/setup.toml in the deployment's folder.")],
    wait_s: Annotated[float, typer.Option(min=0, help="How long to wait for Grafana to start.")] = 300,
) -> None:
    """Make the nurses' login, a viewer, in a deployment's own Grafana. It is safe to repeat."""
    require("grafana setup", "cloud")
    from shared.settings import load_settings
    from wardwave.provision._grafana import Setup, set_up

    print(set_up(load_settings(Setup, file), wait_s))


def _address(option: str, text: str) -> str:
    """The text is never repeated in the error, because it may hold a password."""
    text = text.strip().rstrip("/")
    try:
        parts = urlsplit(text)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not text.isprintable() or set(text) & set(" @?#$"):
        raise InputError(option, "not a plain http:// or https:// address", "Give it with no password and no query")
    return text


def _credential() -> str | tuple[str, str]:
    token, password = os.environ.get("GRAFANA_TOKEN", "").strip(), os.environ.get("GRAFANA_PASSWORD")
    if token and not (token.isascii() and token.isprintable()):
        raise InputError("GRAFANA_TOKEN", "this is not a token", "Copy it again from Grafana")
    if token:
        return token
    if password:
        return os.environ.get("GRAFANA_USER", "admin"), password
    remedy = "Set GRAFANA_TOKEN to a service account's token, or set GRAFANA_USER and GRAFANA_PASSWORD"
    raise InputError("wardwave grafana push", "no credentials for Grafana were given", remedy)
