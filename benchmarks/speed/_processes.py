"""The jobs that are measured on real processes: the live agent's load, memory, and start-up."""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import psutil

from benchmarks.rig.services import wait_for, write_toml
from benchmarks.rig.verdict import Verdict
from benchmarks.speed._kernels import paper_room
from benchmarks.speed._listener import Listener
from edge_agent.simulation.recording import write_capture
from wardwave.local import HOST, Workspace, start_mosquitto

_WARDWAVE = (sys.executable, "-m", "wardwave")
_MOST_MB = 200
# "Flat" allows for the allocator's slack and no more.
_FLAT_MB = 5
_SETTLED_S = 40
# Each profile, the emulator's options for it, and its bars: percent of a core, and MB.
_LIVE: tuple[tuple[str, list[str], int, int], ...] = (
    ("paper", ["--stream", "paper"], 10, _MOST_MB),
    ("default", [], 3, _MOST_MB),
    ("array", ["--array"], 10, 250),
)


def live(verdict: Verdict, seconds: float) -> None:
    for profile, stream, most_percent, most_mb in _LIVE:
        with Workspace() as workspace, Listener((broker := start_mosquitto(workspace)).port) as listener:
            config = workspace.folder / "edge.toml"
            workspace.run("emulator", [*_WARDWAVE, "emulate", "paper", "--folder", workspace.folder, *stream])
            wait_for(config.exists, 60)
            config.write_text(f'{config.read_text()}\n[mqtt]\nhost = "{HOST}:{broker.port}"\n')
            edge = workspace.run("edge", [*_WARDWAVE, "edge", "--config", config])
            wait_for(lambda: listener.count > _SETTLED_S, 180)
            process, faults = psutil.Process(edge.pid), listener.faults
            process.cpu_percent()
            time.sleep(seconds)
            percent, peak_mb, dropped = process.cpu_percent(), _peak_mb(edge.pid), _dropped_packets(process)
            rated = sum(bool(p.hr and p.rr) for p in listener.latest.people) if listener.latest else 0
            lost = dropped + edge.log.count("data was lost") + listener.faults - faults
        name = f"{profile} profile"
        verdict.check(f"{name}: people with both rates (3)", rated, met=rated == 3)
        verdict.check(f"{name}: CPU (under {most_percent}%)", f"{percent:.1f}% of a core", met=percent < most_percent)
        verdict.none(f"{name}: packets lost in {seconds:g} s", lost)
        verdict.check(f"{name}: memory (under {most_mb} MB)", f"{peak_mb:.0f} MB", met=peak_mb < most_mb)


def memory(verdict: Verdict, hours: float) -> None:
    with Workspace() as workspace:
        peaks = []
        for seconds in (40, 400):
            capture = write_capture(paper_room(), workspace.folder / "paper.bin", seconds).capture
            peaks.append(_run_to_end([*_WARDWAVE, "analyze", str(capture)]))
            capture.unlink()
        met = peaks[1] < min(peaks[0] + _FLAT_MB, _MOST_MB)
        verdict.check("analyze, 0.48 GB and 4.8 GB", f"{peaks[0]:.0f} MB and {peaks[1]:.0f} MB", met=met)

        # A patient who turns over, a visitor and a passer-by, again every four minutes.
        scene = subprocess.check_output([*_WARDWAVE, "simulate", "visit", "--show"], text=True)
        (workspace.folder / "day.toml").write_text(f"repeat = true\n{scene}")
        broker = start_mosquitto(workspace)
        with Listener(broker.port) as listener:
            config = _edge_settings(workspace, broker.port, source="simulator", scene="day.toml")
            edge = workspace.run("edge", [sys.executable, "-m", "benchmarks.speed._unpaced", config])
            peaks = []
            for readings in (3600 * hours / 24, 3600 * hours):
                while listener.count < readings and edge.running:
                    time.sleep(0.2)
                peaks.append(_peak_mb(edge.pid))
        met = peaks[1] < min(peaks[0] + _FLAT_MB, _MOST_MB)
        verdict.check(
            f"edge, after {hours / 24:.2g} h and {hours:g} h", f"{peaks[0]:.0f} MB and {peaks[1]:.0f} MB", met=met
        )


def start_up(verdict: Verdict) -> None:
    def help_s() -> float:
        began = time.monotonic()
        subprocess.run([*_WARDWAVE, "--help"], check=True, stdout=subprocess.DEVNULL)
        return time.monotonic() - began

    seconds = statistics.median(help_s() for _ in range(9))
    verdict.check("--help (0.3 s at most)", f"{seconds:.2f} s", met=seconds <= 0.3)
    with Workspace() as workspace:
        port = start_mosquitto(workspace).port
        write_capture(paper_room(), workspace.folder / "paper.bin", 10)
        # A reading needs a second of frames. Played fast, that second is not counted as start-up.
        config = _edge_settings(workspace, port, source="file", capture="paper.bin", speed=20)

        def first_reading_s(prefix: Sequence[str], env: dict[str, str]) -> float:
            with Listener(port) as listener:
                began = time.monotonic()
                edge = workspace.run("edge", [*prefix, *_WARDWAVE, "edge", "--config", config], env=env)
                wait_for(lambda: listener.count, 120, 0.01)
                seconds = time.monotonic() - began
                edge.stop()
            return seconds

        for name, setting in (("", ((), {})), (", read-only", _read_only_install(workspace.folder))):
            seconds = statistics.median([first_reading_s(*setting) for _ in range(6)][1:])
            verdict.check(f"first reading{name} (2 s at most)", f"{seconds:.2f} s", met=seconds <= 2)
        subprocess.run(["chmod", "-R", "u+w", workspace.folder], check=True)


def _read_only_install(folder: Path) -> tuple[Sequence[str], dict[str, str]]:
    """Copy the packages to where they cannot be written. Return the command's prefix and its environment."""
    install = folder / "install"
    for package in ("edge_agent", "shared", "wardwave"):
        source = Path(__file__).parents[2] / package
        shutil.copytree(source, install / package, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(install, quiet=1)
    subprocess.run(["chmod", "-R", "a-w", install], check=True)
    # Permissions bind root only once it gives up the right to ignore them.
    prefix = ("setpriv", "--bounding-set=-dac_override") if os.geteuid() == 0 else ()
    return prefix, {"PYTHONPATH": str(install), "PYTHONSAFEPATH": "1", "XDG_CACHE_HOME": str(folder / "cache")}


def _edge_settings(workspace: Workspace, port: int, **radar: object) -> Path:
    table = {"ward": "bench", "room": "1", "radar": radar, "mqtt": {"host": f"{HOST}:{port}"}}
    return write_toml(workspace.folder / "edge.toml", table)


def _peak_mb(pid: int) -> float:
    """The most that was ever resident, shared libraries included."""
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def _run_to_end(command: Sequence[str]) -> float:
    """Return its peak memory. The figure that `wait4` gives would include this process's own at the fork."""
    peak_mb = 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            try:
                peak_mb = _peak_mb(process.pid)
            except KeyError:  # it has just ended
                break
            time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak_mb


def _dropped_packets(process: psutil.Process) -> int:
    """The kernel's count of datagrams that found one of the process's sockets full."""
    ports = {socket.laddr[1] for socket in process.net_connections("udp") if socket.laddr}
    rows = (line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:])
    return sum(int(row[-1]) for row in rows if int(row[1].split(":")[1], 16) in ports)
