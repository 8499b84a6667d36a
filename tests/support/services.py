"""Run `wardwave` as a user would."""

import json
import subprocess
import sys
import urllib.request

from wardwave.local import HOST

WARDWAVE = [sys.executable, "-m", "wardwave"]


def run_wardwave(*arguments, **options):
    """Run a command to its end, and return the CompletedProcess."""
    command = [*WARDWAVE, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)


def start_wardwave(workspace, name, *arguments, port=0, env=None):
    """Start a service, wait until it listens if it has a port, and return its Process."""
    return workspace.run(name, [*WARDWAVE, *arguments], port=port, env=env)


def get_json(port, path):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://{HOST}:{port}{path}", timeout=30) as response:
        return json.load(response)
