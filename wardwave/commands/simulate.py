"""`wardwave simulate`: a scene to a capture."""

from pathlib import Path
from typing import Annotated

import typer

from shared.errors import InputError
from wardwave._progress import progress_bar
from wardwave.extras import require


def command(
    scene: Annotated[
        str | None, typer.Argument(metavar="SCENE", help="A TOML file or an example's name. Omit it to list them.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", metavar="NAME.bin", help="The capture. [default: the scene's name]")
    ] = None,
    seconds: Annotated[float | None, typer.Option(help="How long to simulate. [default: the scene's]")] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Another seed gives other bodies and noise.")] = None,
    radar: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A radar profile to use in place of the scene's.")
    ] = None,
    show: Annotated[bool, typer.Option("--show", help="Print the scene, to start your own from it.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    array: Annotated[bool, typer.Option("--array", help="Give the radar two transmitters and four receivers.")] = False,
) -> None:
    """Simulate a room, and write its capture, .cfg and truth."""
    require("simulate", "edge")
    from edge_agent.radar.profile_files import load_profile
    from edge_agent.simulation.recording import Files, recordable, write_capture
    from edge_agent.simulation.scene import example_names, load_scene, scene_path
    from edge_agent.simulation.simulator import Simulator
    from shared.text import read_text

    if scene is None:
        for name in example_names():
            print(f"{name:9} {load_scene(name).description}")
        return
    if show:
        print(read_text(scene_path(scene)), end="")
        return
    if seconds is not None and not 0 < seconds < 1e9:
        raise InputError("--seconds", f"{seconds:g} is not a length of time that can be saved", "Give one such as 60")
    room = load_scene(scene)
    if seed is not None:
        room = room.model_copy(update={"seed": seed})
    profile = load_profile(radar) if radar else None
    try:
        simulator = Simulator(room, recordable(profile or Simulator(room).profile, array=array))
    except InputError as error:
        raise InputError(scene, str(error).removesuffix(f" {error.remedy}."), error.remedy) from None

    named_after_scene = f"{Path(scene).stem}.bin"
    files = Files.named(out / named_after_scene if out and out.is_dir() else out or Path(named_after_scene))
    if not force and (taken := next((path for path in files if path.exists()), None)):
        raise InputError(taken, "the file exists", "Choose another --out, or give --force to replace it")
    with progress_bar("Simulating") as progress:
        write_capture(simulator, files.capture, seconds, progress)
    print(f"Wrote {files.capture} ({files.capture.stat().st_size / 1e6:,.1f} MB), {files.cfg} and {files.truth}.")
