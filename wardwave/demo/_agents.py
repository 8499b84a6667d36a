"""Run an edge agent for each settings file on the command line, all in this process, to save memory and start-up."""

import asyncio
import sys
from pathlib import Path

from edge_agent import service
from edge_agent.settings import EdgeSettings
from shared.logs import configure_logging
from shared.settings import load_settings
from shared.systemd import run_service


async def _run_all(paths: list[str]) -> None:
    async with asyncio.TaskGroup() as group:
        for path in paths:
            group.create_task(service.run(load_settings(EdgeSettings, Path(path))))


if __name__ == "__main__":
    configure_logging()
    run_service(_run_all(sys.argv[1:]))
