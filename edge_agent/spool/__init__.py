"""Readings on disk, until the cloud service confirms them."""

from edge_agent.spool._files import write_atomically
from edge_agent.spool._spool import Spool

__all__ = ["Spool", "write_atomically"]
