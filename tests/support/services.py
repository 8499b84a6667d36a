"""Run `wardwave` as a user would."""

import subprocess

from benchmarks.rig.services import WARDWAVE, call


def run_wardwave(*arguments, **options):
    """Run a command to its end, and return the CompletedProcess."""
    command = [*WARDWAVE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)


def start_wardwave(workspace, name, *arguments, port=0, env=None):
    """Start a service, wait until it listens if it has a port, and return its Process."""
    return workspace.run(name, [*WARDWAVE, *arguments], port=port, env=env)


def get_json(port, path):
    return call(port, path)
