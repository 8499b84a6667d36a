"""`wardwave emulate`: a radar and its capture card on this computer."""

import math
import signal
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from shared.errors import InputError
from wardwave.commands._live_options import Board
from wardwave.extras import require

_UNPLUGGED_S = 5.0
_TICK_S = 0.1
_MARK = "# Written by `wardwave emulate` at each start."


class _Firmware(StrEnum):
    SDK3 = "sdk3"
    SDK2 = "sdk2"
    VITAL_SIGNS = "vital-signs"


def command(
    scene: Annotated[str, typer.Argument(help="A scene file, or the name of an example.")] = "bedroom",
    folder: Annotated[Path, typer.Option(help="Where to put the serial ports and edge.toml.")] = Path("emulator"),
    firmware: Annotated[_Firmware, typer.Option(case_sensitive=False, help="What the radar runs.")] = _Firmware.SDK3,
    stream: Annotated[
        str | None,
        typer.Option(metavar="PROFILE", help="Send this profile at once, as if another tool had started the radar."),
    ] = None,
    first_count: Annotated[int, typer.Option(min=0, max=2**48 - 1, help="With --stream, the bytes sent so far.")] = 0,
    loss: Annotated[float, typer.Option(min=0, max=1, help="The share of packets lost.")] = 0,
    duplicates: Annotated[float, typer.Option(min=0, max=1, help="The share sent twice.")] = 0,
    reordering: Annotated[float, typer.Option(min=0, max=1, help="The share that arrive late.")] = 0,
    reboot_at: Annotated[
        list[float] | None, typer.Option(metavar="SECOND", help="Reboot the radar, as SIGUSR1 does.")
    ] = None,
    unplug_at: Annotated[list[float] | None, typer.Option(metavar="SECOND", help="Pull the cables for 5 s.")] = None,
    overflow_at: Annotated[list[float] | None, typer.Option(metavar="SECOND", help="Overflow the card.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long, and not at Ctrl-C.")] = None,
    board: Annotated[Board, typer.Option(case_sensitive=False, help="Which radar it is.")] = Board.IWR1642,
    array: Annotated[bool, typer.Option("--array", help="Write settings that use every antenna.")] = False,
) -> None:
    """Stand in for a radar, to try doctor, record and edge."""
    require("emulate", "edge")
    from edge_agent.radar.profile_files import SHIPPED
    from edge_agent.simulation.emulator import Emulator, Faults, Firmware
    from edge_agent.simulation.scene import load_scene

    streaming = stream and (stream.lower() if stream.lower() in SHIPPED else Path(stream).absolute())
    faults = Faults(loss, duplicates, reordering)
    emulator = Emulator(
        load_scene(Path(scene)),
        folder,
        Firmware(firmware),
        streaming=streaming,
        first_count=first_count,
        faults=faults,
        board=board.value,
        array=array,
    )

    def unplug() -> None:
        faults.unplugged = True
        emulator.unplug_usb()

    def plug() -> None:
        faults.unplugged = False
        emulator.plug_usb()

    events: list[tuple[float, str, Callable[[], None]]] = [
        *((at_s, "The radar reboots.", emulator.reboot_radar) for at_s in reboot_at or ()),
        *((at_s, "The card overflows.", emulator.overflow) for at_s in overflow_at or ()),
        *((at_s, "The cables are out.", unplug) for at_s in unplug_at or ()),
        *((at_s + _UNPLUGGED_S, "The cables are back.", plug) for at_s in unplug_at or ()),
    ]
    events.sort(key=lambda event: event[0])
    settings = _prepare(folder)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGUSR1, lambda *_: events.insert(0, (0, "The radar reboots.", emulator.reboot_radar)))
    with emulator:
        draft = settings.with_suffix(".new")
        draft.write_text(f'{_MARK}\nward = "emulated"\nroom = "1"\n\n{emulator.settings_toml}', encoding="utf-8")
        draft.replace(settings)  # whole or not at all, for whoever waits for it
        typer.echo(f"Emulating. In another terminal, try: wardwave doctor --config {settings}")
        began, shown = time.monotonic(), 0
        try:
            while emulator.is_alive and time.monotonic() - began < (math.inf if seconds is None else seconds):
                time.sleep(_TICK_S)
                while events and events[0][0] <= time.monotonic() - began:
                    _, text, act = events.pop(0)
                    typer.echo(text)
                    act()
                for violation in emulator.violations[shown:]:
                    typer.echo(f"Refused by the {violation}")
                    shown += 1
        except KeyboardInterrupt:
            pass
        failed = not emulator.is_alive
    typer.echo(f"Sent {emulator.packets_sent:,} packets, and refused {len(emulator.violations)} commands.")
    raise typer.Exit(int(failed))


def _prepare(folder: Path) -> Path:
    """Make the folder, and return the place of the settings, unless that would replace something of the user's."""
    settings, ports = folder / "edge.toml", (folder / "command", folder / "packets")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        foreign = settings.exists() and not settings.read_bytes().startswith(_MARK.encode())
        if foreign or any(port.exists() and not port.is_symlink() for port in ports):
            raise InputError(
                folder, "it holds an edge.toml or a port that is not the emulator's", "Use another --folder"
            )
        settings.touch()
        settings.unlink()
    except OSError as error:
        raise InputError(folder, f"cannot be written ({error.strerror})", "Use another --folder") from None
    return settings
