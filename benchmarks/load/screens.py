"""What open ward pages cost the cloud service: `python -m benchmarks.load.screens`."""

import asyncio
import time
from collections import Counter
from contextlib import suppress

import psutil

from benchmarks.load._nurses import watch
from benchmarks.load._rooms import Room, connect_rooms, publish_all
from benchmarks.load._site import Site
from benchmarks.rig.receiver import WebhookReceiver
from wardwave.local import Workspace

_ROOMS = 1000
_PHASE_S, _SETTLE_S = 20, 4


async def _measure(site: Site, name: str, queries: list[str]) -> None:
    process, received = psutil.Process(site.cloud.pid), Counter[str]()
    screens = asyncio.gather(*(watch(site.cloud.port, site.page_tls, query, received) for query in queries))
    await asyncio.sleep(_SETTLE_S)
    received.clear()
    began_s, used_s = time.monotonic(), sum(process.cpu_times()[:2])
    await asyncio.sleep(_PHASE_S)
    elapsed_s, used_s = time.monotonic() - began_s, sum(process.cpu_times()[:2]) - used_s
    # Under one frame in 2 s means that the machine is too busy for the figures to count.
    frames, size = (received[what] / elapsed_s / max(1, len(queries)) for what in ("frames", "bytes"))
    print(
        f"{name:32} {used_s / elapsed_s:5.2f} cores; each screen {frames:.2f} frames/s, {size / 1000:.0f} kB/s",
        flush=True,
    )
    screens.cancel()
    with suppress(asyncio.CancelledError):
        await screens


async def _run(rooms: list[Room], site: Site) -> None:
    each_ward = sorted({f"?ward={room.ward}" for room in rooms})
    phases = {
        "no screen": [],
        f"1 on each of {len(each_ward)} wards": each_ward,
        f"5 on each of {len(each_ward)} wards": each_ward * 5,
        "1 on all wards": [""],
        "50 on all wards": [""] * 50,
    }
    await connect_rooms(rooms, site.broker)
    publishing = asyncio.create_task(publish_all(rooms, 3600, lambda: None))
    await asyncio.sleep(_SETTLE_S)
    for name, queries in phases.items():
        await _measure(site, name, queries)
    publishing.cancel()


def main() -> None:
    """Print the service's CPU use with 1,000 rooms reporting, as screens come and go."""
    rooms = [Room(index) for index in range(_ROOMS)]
    with Workspace() as workspace, WebhookReceiver() as receiver:
        asyncio.run(_run(rooms, Site(workspace, receiver, rooms)))


if __name__ == "__main__":
    main()
