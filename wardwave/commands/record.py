"""`wardwave record`: save a live radar's stream."""

import math
import signal
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from shared.errors import InputError
from wardwave._progress import progress_bar
from wardwave.commands._live_options import ArrayOption, BoardOption, ConfigOption, SourceOption, live_settings
from wardwave.extras import require

if TYPE_CHECKING:
    from edge_agent.radar.live import LiveRadar


def command(
    file: Annotated[Path, typer.Argument(help="The recording to write. `wardwave analyze` reads it.")],
    config: ConfigOption = None,
    source: SourceOption = None,
    seconds: Annotated[float | None, typer.Option(min=0.1, help="Stop after this long, and not at Ctrl-C.")] = None,
    board: BoardOption = None,
    array: ArrayOption = None,
) -> None:
    """Save a live radar's stream, with its profile and faults."""
    require("record", "edge")
    from edge_agent.radar.live import LiveRadar
    from shared.logs import configure_logging

    radar = LiveRadar(live_settings(config, source, board, array)[0])
    configure_logging()
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    rate_hz = radar.format.frame_rate_hz
    try:
        with file.open("xb") as output, radar:
            frames, lost = _record(radar, output, math.inf if seconds is None else seconds * rate_hz, stop)
    except FileExistsError:
        raise InputError(file, "the file exists already", "Choose another name, or delete it first") from None
    except OSError as error:
        raise InputError(file, f"cannot be written ({error.strerror})", "Check the folder and its free space") from None
    if not frames:
        file.unlink()
        raise InputError(file, f"nothing was recorded: {radar.trouble or 'no data came'}", "Run `wardwave doctor`")
    typer.echo(f"Saved {frames / rate_hz:.1f} s in {file} ({file.stat().st_size / 1e6:.1f} MB, {lost:.2%} lost).")


def _record(radar: "LiveRadar", output: BinaryIO, wanted_frames: float, stop: threading.Event) -> tuple[int, float]:
    """Return the number of frames saved and the share of their bytes that was lost."""
    from edge_agent.radar import recording

    recording.write_opening(output, radar.stream)
    frames = lost_bytes = 0
    with progress_bar("Recording", wanted_frames if math.isfinite(wanted_frames) else None) as show:
        while frames < wanted_frames and not stop.is_set():
            for block in radar.read():
                if not frames and not block.data:  # a radar that fails at the start is not waited for
                    return 0, 1.0
                recording.write_block(output, block)
                frames, lost_bytes = block.end, lost_bytes + block.lost_bytes(radar.stream.frame_bytes)
            output.flush()
            show(frames)
    return frames, lost_bytes / max(frames * radar.stream.frame_bytes, 1)
