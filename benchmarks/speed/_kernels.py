"""The jobs that are timed inside this process, on the paper's room and profile."""

import contextlib
import io
import statistics
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.rig.verdict import Verdict
from edge_agent.dsp import jsr, published
from edge_agent.radar.decode import Decoder
from edge_agent.radar.profile_files import load_profile
from edge_agent.simulation.recording import write_capture
from edge_agent.simulation.scene import example_scene
from edge_agent.simulation.simulator import Simulator
from wardwave.commands.analyze import command as analyze

# 120 MB, so that no cache holds it.
_DECODED_S = 10
_ANALYSED_S = 120


def paper_room() -> Simulator:
    """Table I's room, recorded with both channels as a DCA1000 would: 12 MB/s."""
    scene = example_scene("paper")
    return Simulator(scene, replace(Simulator(scene).profile, sampling="complex", q_first=False))


def decode(verdict: Verdict) -> None:
    from mmwave.dataloader import DCA1000
    from xwr.rsp import iq_from_iiqq

    room = paper_room()
    chirps, samples, decoder = room.profile.loops, room.profile.samples, Decoder(room.profile)
    words = _words(room)
    jobs: dict[str, Callable[[], Any]] = {
        "Wardwave": lambda: decoder.decode(words.data).samples,
        "OpenRadar": lambda: [DCA1000.organize(w.ravel(), chirps, 1, samples)[:, 0].real.mean(axis=0) for w in words],
        "xwr": lambda: [iq_from_iiqq(w, sample_swap=True).real.mean(axis=0) for w in words],
        "NumPy sum": partial(_numpy_sum, words),
    }
    ours = jobs["Wardwave"]()
    agree = all(np.allclose(ours, job(), atol=1e-2) for job in jobs.values())
    verdict.check("all four give the same frames", agree, met=agree)
    times = _medians({**jobs, "reading the memory": lambda: words.view(np.int64).max()}, 9)
    for name, seconds in times.items():
        verdict.note(name, f"{_DECODED_S / seconds:,.0f}× real time")
    faster, slower = times["OpenRadar"] / times["Wardwave"], times["Wardwave"] / times["reading the memory"]
    verdict.check("against OpenRadar (15× or more)", f"{faster:.1f}× faster", met=faster >= 15)
    verdict.check("against reading the memory (1.5× at most)", f"{slower:.2f}× the time", met=slower <= 1.5)


def localise(verdict: Verdict) -> None:
    room = paper_room()
    frames = np.concatenate([block.samples for block in room.frames(published.WINDOW_S)]).astype(np.float64)
    bands = (published.BREATHING_BAND_HZ, published.HEART_BAND_HZ)
    vital = jsr.band_filter(frames, room.format.frame_rate_hz, bands)
    samples, bins = room.format.width, room.format.width // 2
    penalty = 2 * samples * 2.1 * float(np.median(np.linalg.norm(jsr.solve_on_grid(vital, bins, 0), axis=0)))
    jobs: dict[str, Callable[[], Any]] = {
        "closed form": partial(jsr.solve_on_grid, vital, bins, penalty),
        "1,000 FISTA steps": partial(jsr.fista, vital, jsr.range_dictionary(samples, bins), penalty, 1000, 4.5e6),
    }
    ours, theirs = (np.flatnonzero(np.abs(job()).any(axis=0)).tolist() for job in jobs.values())
    verdict.check("the same support", f"{len(ours)} bins and {len(theirs)}", met=bool(ours) and ours == theirs)
    times = _medians(jobs, 3)
    for name, seconds in times.items():
        verdict.note(name, f"{1000 * seconds:,.1f} ms")
    faster = times["1,000 FISTA steps"] / times["closed form"]
    verdict.check("against FISTA (1,000× or more)", f"{faster:,.0f}× faster", met=faster >= 1000)


def analysis(verdict: Verdict) -> None:
    room = paper_room()
    with tempfile.TemporaryDirectory() as folder:
        capture = write_capture(room, Path(folder) / "paper.bin", _ANALYSED_S).capture
        _check_people(verdict, _analysed(capture))
        times = _medians({"1 s": partial(_analysed, capture), "sum": partial(_numpy_sum, _words(room))}, 7)
        times |= _medians({"0.05 s": partial(_analysed, capture, interval=0.05)}, 3)
    speed, fine_speed = _ANALYSED_S / times["1 s"], _ANALYSED_S / times["0.05 s"]
    sums = _DECODED_S / times["sum"] / speed
    verdict.check("a reading each second (250× or more)", f"{speed:.0f}× real time", met=speed >= 250)
    verdict.check("against the NumPy sum alone (under 3×)", f"{sums:.2f}× the time", met=sums < 3)
    verdict.check("a reading each 0.05 s (25× or more)", f"{fine_speed:.1f}× real time", met=fine_speed >= 25)


def array_analysis(verdict: Verdict) -> None:
    room = Simulator(example_scene("paper"), load_profile("array"))
    with tempfile.TemporaryDirectory() as folder:
        capture = write_capture(room, Path(folder) / "array.bin", _ANALYSED_S).capture
        _check_people(verdict, _analysed(capture, array=True))
        speed = _ANALYSED_S / _medians({"array": partial(_analysed, capture, array=True)}, 7)["array"]
    verdict.check("a reading each second (40× or more)", f"{speed:.0f}× real time", met=speed >= 40)


def _analysed(capture: Path, **options: Any) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        analyze(capture, **options)
    return printed.getvalue()


def _check_people(verdict: Verdict, table: str) -> None:
    summary = table.split("\n\n")[-1]
    found = "3 people" in summary and "not known" not in summary
    verdict.check("three people, each with both rates", found, met=found)


def _words(room: Simulator) -> NDArray[np.int16]:
    words = np.frombuffer(b"".join(room.blocks(_DECODED_S)), np.int16)
    return words.reshape(-1, room.profile.loops, 2 * room.profile.samples).copy()


def _numpy_sum(words: NDArray[np.int16]) -> NDArray[np.float64]:
    total = words.sum(axis=1, dtype=np.int32).reshape(len(words), -1, 4)
    mean: NDArray[np.float64] = total[:, :, :2].reshape(len(words), -1) / words.shape[1]
    return mean


def _medians(jobs: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    """CPU seconds. The jobs take turns, after one round of warm-up, so that a slow spell falls on all of them."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            began = time.process_time()
            job()
            times[name].append(time.process_time() - began)
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}
