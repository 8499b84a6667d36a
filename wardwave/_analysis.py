"""Run a monitor over an open capture, with progress and warnings on standard error."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from edge_agent.dsp.heart import HeartModel
from edge_agent.frames import Frames
from edge_agent.monitor import Method, create_monitor
from edge_agent.paper_monitor import PaperMonitor
from edge_agent.radar.capture import Capture
from shared.errors import InputError
from wardwave._printers import Printer
from wardwave._progress import progress_bar

# The default method has its first rates by then.
_FIRST_RATES_S = 18
# Reading raw samples empties the processor's caches, so the monitor works faster on long runs of decoded frames.
_AHEAD_BLOCKS, _AHEAD_BYTES = 60, 3 * 2**20


def analyze(
    capture: Capture,
    path: Path,
    method: Method,
    interval_s: float,
    printer: Printer,
    report: Path | None = None,
    heart_model: HeartModel | None = None,
) -> None:
    """Print every reading, and write the report if one is wanted."""
    try:
        monitor = create_monitor(method, capture.format, interval_s, heart_model=heart_model)
    except InputError as error:
        raise InputError(path, error.cause, error.remedy) from None
    page = None
    if report:
        from wardwave.report import ReportBuilder

        page = ReportBuilder(capture.format, path.name)
    warned = _warn(capture.warnings)
    last, seconds = None, 0.0
    with progress_bar(path.name) as show:
        for frames in _read_ahead(capture):
            readings = monitor.feed(frames)
            for last in readings:
                printer.add(last)
            if page:
                page.add(frames, readings, monitor)
            seconds += len(frames) / capture.format.frame_rate_hz
            show(capture.progress)
    warnings = list(capture.warnings)
    if isinstance(monitor, PaperMonitor):
        warnings += filter(None, [monitor.warning])
    elif seconds < _FIRST_RATES_S:
        warnings.append(f"{path} holds only {seconds:.3g} s, and rates need up to {_FIRST_RATES_S} s")
    _warn(warnings[warned:])
    if last:
        printer.finish(last)
    if page and report:
        page.write(report, warnings)
        print(f"Wrote {report}", file=sys.stderr)


def check_report_path(path: Path) -> None:
    """Refuse, before the work is done, a report that could not be written or would replace something else."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(path, "the report is a web page", "Give a file name that ends in .html")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(path, "its folder does not exist or cannot be written", "Choose another place for the report")


def _read_ahead(capture: Capture) -> Iterator[Frames]:
    """What was read before an error is still given."""
    ahead: list[Frames] = []
    try:
        for frames in capture:
            ahead.append(frames)
            if len(ahead) >= _AHEAD_BLOCKS or len(ahead) * frames.samples.nbytes >= _AHEAD_BYTES:
                yield from ahead
                ahead = []
    except InputError:
        yield from ahead
        raise
    yield from ahead


def _warn(warnings: list[str]) -> int:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return len(warnings)
