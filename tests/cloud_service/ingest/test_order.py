"""A boot's stored times rise with `seq`."""

import asyncio
import tempfile
from pathlib import Path

from hypothesis import example, given, settings
from hypothesis import strategies as st

from shared.messages import BacklogMessage
from tests.support.cloud_bench import START, Agent, running
from tests.support.cloud_rules import person

# For each reading: its place in the order of arrival, its time on the way, and what befalls the service after it.
JOURNEYS = st.lists(
    st.tuples(
        st.integers(0, 12),
        st.sampled_from([0, 0.001, 0.004, 0.3, 1.9, 2.1, 9]),
        st.sampled_from(["nothing", "commit", "commit", "failed commit", "crash"]),
    ),
    min_size=2,
    max_size=12,
)


def send_again(agent, reading, held_s=0):
    sent_ms = max(reading.uptime_ms, round((agent.bench.t - held_s - agent.booted) * 1000))
    agent.send(BacklogMessage(readings=[reading.model_copy(update={"sent_uptime_ms": sent_ms})]), "backlog")
    agent.bench.intake.take_backlog()


async def stored_order(journeys, clock_error_s):
    with tempfile.TemporaryDirectory() as folder:
        async with running(Path(folder)) as bench:
            agent = Agent(bench)
            agent.clock_error_s = clock_error_s
            for seq in range(len(journeys)):
                agent.spool.append(agent.make(person(hr=60 + seq)))
                bench.t += 0.2
            for seq, (_, held_s, fate) in sorted(enumerate(journeys), key=lambda journey: journey[1][0]):
                send_again(agent, agent.spool[seq], held_s)
                if fate != "nothing":
                    bench.db.execute(f"PRAGMA query_only = {fate == 'failed commit'}")
                    await bench.service.commit()
                    bench.db.execute("PRAGMA query_only = OFF")
                if fate == "crash":
                    bench.kill()
                    await bench.start()
            await agent.catch_up()
            return [sample.hr - 60 for sample in await bench.samples()]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(JOURNEYS, st.sampled_from([0, 1.9, -1.9, 3600]))
@example([(0, 0.004, "commit"), (2, 0, "commit"), (1, 0.004, "commit")], 0)
def test_stored_times_rise_with_seq_whatever_the_order_of_arrival(journeys, clock_error_s):
    assert asyncio.run(stored_order(journeys, clock_error_s)) == list(range(len(journeys)))


async def test_a_backlog_that_came_quicker_than_the_live_readings_keeps_its_own_time(bench):
    agent = Agent(bench)
    for seq in range(4):
        agent.spool.append(agent.make(person()))
        bench.t += 0.2
        if seq != 1:
            agent.send(agent.spool[seq])
    await agent.catch_up()
    assert [sample.time_ms - START * 1000 for sample in await bench.samples()] == [0, 200, 400, 600]


async def test_after_a_reboot_a_clock_that_ran_backwards_is_not_believed(bench):
    agent = Agent(bench)
    await agent.cut_off(3, person(hr=60))
    agent.clock_error_s = -600
    await agent.cut_off(3, person(hr=90))
    await agent.catch_up(rebooted=True)
    assert ([sample.hr for sample in await bench.samples()], bench.confirmed()) == ([60, 60, 60], [(0, 5)])
