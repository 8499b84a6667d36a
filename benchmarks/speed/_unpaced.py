"""The edge agent with its simulator let run far faster than the settings allow, so that a day takes minutes."""

import sys
from pathlib import Path

from edge_agent.service import run
from edge_agent.settings import EdgeSettings
from shared.settings import load_settings
from shared.systemd import run_service

if __name__ == "__main__":
    settings = load_settings(EdgeSettings, Path(sys.argv[1]))
    run_service(run(settings.model_copy(update={"radar": settings.radar.model_copy(update={"speed": 1000.0})})))
