"""Logging for the services."""

import logging
import os
import sys

# httpx logs each request's URL, and a chat tool's webhook URL is a secret.
_QUIET_LIBRARIES = ("httpcore", "httpx", "matplotlib", "mqtt", "numba", "urllib3", "uvicorn.access")


class _OneLine(logging.Formatter):
    """Escapes control characters, so that text from a message cannot pass for a line of the log."""

    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        line = super().formatMessage(record)
        return line if line.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)


def configure_logging(level: str = "info") -> None:
    """Log to standard error, one line for each event. WARDWAVE_LOG overrides the level."""
    levels = logging.getLevelNamesMapping()
    clock = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "  # the journal stamps lines itself
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_OneLine(f"{clock}%(levelname)s %(name)s: %(message)s"))
    chosen = levels.get(os.environ.get("WARDWAVE_LOG", "").upper(), levels[level.upper()])
    logging.basicConfig(level=chosen, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _QUIET_LIBRARIES:
        logging.getLogger(name).setLevel(max(chosen, logging.WARNING))
