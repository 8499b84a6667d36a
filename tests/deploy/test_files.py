"""Compose, the Dockerfile and the systemd units, as far as they can be checked without an engine or a boot."""

import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import yaml

from tests.support.services import run_wardwave
from wardwave.provision.deployment import provision

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
COMPOSE = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]


def run(*command):
    env = {key: value for key, value in os.environ.items() if not key.startswith(("WARDWAVE_", "COMPOSE_"))}
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=300, check=False, env=env)


def mounts(service):
    """Source, target and whether it is read-only. Compose 1 prints the short form, and Compose 2 the long."""
    for volume in service["volumes"]:
        if isinstance(volume, str):
            source, target, mode = volume.split(":")
            yield Path(source), target, mode == "ro"
        else:
            yield Path(volume["source"]), volume["target"], volume.get("read_only", False)


def test_compose_runs_a_deployment_unprivileged_and_apart(tmp_path):
    site = tmp_path.resolve() / "a site"
    provision(DEPLOY / "wards.toml", site)
    result = run(*COMPOSE, "-f", DEPLOY / "compose.yaml", "--env-file", site / "compose.env", "config")
    assert result.returncode == 0, result.stderr
    services = yaml.safe_load(result.stdout)["services"]
    assert set(services) == {"mosquitto", "influxdb", "influxdb-setup", "cloud", "grafana", "grafana-setup"}
    for name, service in services.items():
        assert "build" in service or re.fullmatch(r"[a-z/-]+:\d+\.\d+\.\d+", service["image"])
        assert (service["read_only"], service["cap_drop"]) == (True, ["ALL"])
        own = name.removesuffix("-setup")
        for source, target, read_only in mounts(service):
            assert source == site / (own if read_only else f"data/{own}")
            assert target == f"/site/{source.relative_to(site)}"
            assert service["user"] == f"{source.stat().st_uid}:{source.stat().st_gid}" != "0:0"
        for word in [*(service.get("command") or []), *service.get("environment", {}).values()]:
            if str(word).startswith("/site/") and not str(word).startswith("/site/data/"):
                assert (site / word.removeprefix("/site/")).exists()
    assert (
        run_wardwave(*(word.replace("/site", str(site)) for word in services["cloud"]["command"]), "--check").returncode
        == 0
    )


def test_compose_names_the_missing_environment_file():
    result = run(*COMPOSE, "-f", DEPLOY / "compose.yaml", "config")
    assert result.returncode != 0
    assert "WARDWAVE_" in result.stderr


def test_the_image_is_pinned_unprivileged_and_gets_only_the_package():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert {bool(re.match(r"python:\d+\.\d+\.\d+-", base)) for base in re.findall(r"FROM (\S+)", dockerfile)} == {True}
    assert "USER 10001:10001" in dockerfile.rpartition("FROM ")[2]
    rules = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"][
        "packages"
    ]
    needed = {*packages, "pyproject.toml", "constraints.txt", "README.md", "LICENSE"}
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == needed
    assert [name for name in needed if not (ROOT / name).exists()] == []


def test_every_unit_is_valid_and_hardened(tmp_path):
    site = tmp_path.resolve() / "a 100% site"
    provision(DEPLOY / "wards.toml", site)
    shutil.copy(DEPLOY / "systemd/wardwave-edge.service", site / "systemd")
    units = sorted(site.glob("systemd/*.service"))
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    assert {unit.stem.removeprefix("wardwave-") for unit in units} == {*services, "edge"}
    wanted = (site / "systemd/wardwave.target").read_text().split("Wants=")[1].splitlines()[0].split()
    assert set(wanted) == {f"wardwave-{name}.service" for name in services}
    for unit in units:
        text = unit.read_text()
        lines = set(text.splitlines())
        assert "StartLimitIntervalSec=0" in lines
        assert "Restart=always" in lines or unit.stem.endswith("-setup")
        if unit.stem in ("wardwave-edge", "wardwave-cloud"):
            assert "Type=notify" in lines
            assert re.search(r"^WatchdogSec=\d+$", text, re.MULTILINE)
        unit.write_text(re.sub(r"ExecStart=/(opt|usr/share)/\S+", "ExecStart=/bin/true", text))  # not installed here
        exposure = run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
        assert exposure.returncode == 0, exposure.stdout
    verdict = run("systemd-analyze", "verify", *units, site / "systemd/wardwave.target")
    assert (verdict.returncode, "wardwave" in verdict.stdout + verdict.stderr) == (0, False), verdict.stderr
