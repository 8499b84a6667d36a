"""Break each part in turn, and count what is lost. docs/reliability.md gives the method."""

from benchmarks.faults._incidents import INCIDENTS, run_incident
from benchmarks.faults._trial import FAULTS, run_trial

__all__ = ["FAULTS", "INCIDENTS", "run_incident", "run_trial"]
