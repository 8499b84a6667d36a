"""The JSON Schema of each MQTT message. Run this module to write them into the docs."""

import json
from pathlib import Path

from shared.messages import AckMessage, BacklogMessage, ReadingMessage, StatusMessage

DOCS = Path(__file__).parents[2] / "docs"
MODELS = {"reading": ReadingMessage, "backlog": BacklogMessage, "status": StatusMessage, "ack": AckMessage}


def schema(kind):
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **MODELS[kind].model_json_schema()}


if __name__ == "__main__":
    for kind in MODELS:
        (DOCS / f"schemas/{kind}.json").write_text(json.dumps(schema(kind), indent=2) + "\n")
