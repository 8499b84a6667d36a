"""Let a bench's outboxes send."""

import asyncio
import contextlib

from tests.support.cloud_rules import not_breathing, person
from tests.support.waiting import eventually


@contextlib.asynccontextmanager
async def sending(bench):
    """All but the bench's own `pager`. It yields a function that waits until they are empty."""
    endpoints = [endpoint for name, endpoint in bench.service.webhooks.endpoints.items() if name != "pager"]
    tasks = [asyncio.create_task(endpoint.run()) for endpoint in endpoints]
    try:
        yield lambda: eventually(lambda: not any(endpoint.queued for endpoint in endpoints), "empty outboxes")
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


async def whole_life(bench, agent, by="Kim"):
    await agent.live(1, not_breathing(20))
    await bench.act(bench.desk.acknowledge(bench.desk.alerts()[0].id, by))
    await agent.live(11, person())
