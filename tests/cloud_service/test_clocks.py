"""Wrong and jumping clocks, at either end."""

import pytest

from tests.support.cloud_bench import BED, START, Agent, running
from tests.support.cloud_rules import person

WELL, ILL = person(), person(hr=150)


async def seconds_stored(bench):
    return [round(sample.time_ms / 1000) - START for sample in await bench.samples()]


@pytest.mark.parametrize("error_s", [-START + 100, -3600, 86400, 10**12])
async def test_an_agents_wrong_clock_harms_neither_history_nor_delay(bench, error_s):
    agent = Agent(bench)
    await agent.live(10, ILL)
    agent.clock_error_s = error_s
    await agent.cut_off(4, ILL)
    await agent.live(20, ILL)
    await agent.catch_up()
    assert await seconds_stored(bench) == list(range(34))
    assert [(n["kind"], round(n["raised_ms"] / 1000) - START) for n in bench.notices()] == [
        ("clock_off", 24),
        ("hr_high", 30),
    ]


async def test_the_backlog_of_a_boot_never_heard_live_is_placed_by_uptime(bench):
    agent = Agent(bench)
    agent.clock_error_s = -86400
    await agent.cut_off(20, WELL)
    await bench.wait(100)
    await agent.catch_up()
    assert await seconds_stored(bench) == list(range(20))


async def test_what_was_learnt_of_a_boot_places_its_backlog_after_both_ends_restart(bench):
    agent = Agent(bench)
    agent.clock_error_s = 5000
    await agent.live(2, WELL)
    await agent.cut_off(10, WELL)
    bench.kill()
    await bench.start()
    await agent.catch_up(rebooted=True)
    assert await seconds_stored(bench) == list(range(12))


@pytest.mark.parametrize(("error_s", "believed"), [(0, True), (-START + 100, False), (10**12, False), (-50, False)])
async def test_after_a_reboot_only_a_plausible_timestamp_enters_the_history(bench, error_s, believed):
    await Agent(bench, boot="earlier").live(60, WELL)
    agent = Agent(bench)
    agent.clock_error_s = error_s
    await agent.cut_off(35, ILL)
    await agent.catch_up(rebooted=True)
    assert await seconds_stored(bench) == list(range(95 if believed else 60))
    assert bench.confirmed() == [(0, 34)]
    (notice,) = bench.notices("hr_high")
    assert ("at an unknown time" in notice["message"]) != believed


@pytest.mark.parametrize("jump_s", [-3600, 10 * 365 * 86400])
async def test_a_jump_of_the_servers_clock_is_outvoted_and_reported(bench, jump_s):
    agent = Agent(bench)
    await agent.live(10, ILL)
    bench.clock_error_s = jump_s
    await agent.live(25, ILL)
    assert await seconds_stored(bench) == list(range(35))
    assert [(n["kind"], n["raised_ms"] // 1000 - START) for n in bench.notices()] == [
        ("server_clock_off", 20),
        ("hr_high", 30),
    ]


async def test_a_server_whose_clock_is_put_right_follows_it_without_cutting_a_pause_short(tmp_path):
    async with running(tmp_path) as bench:
        bench.kill()
        for name in ("wardwave.db", ".wardwave.db.used"):
            (tmp_path / name).unlink()
        bench.clock_error_s = -7200
        await bench.start()
        agent = Agent(bench)
        await agent.live(3, WELL)
        await bench.act(bench.desk.pause(BED, 600, "Kim"))
        bench.clock_error_s = 0
        await agent.live(3, WELL)
        assert bench.desk.now_ms() == (START + 6) * 1000
        assert bench.desk.bed(BED).paused_until_ms == (START + 603) * 1000


async def test_a_server_that_restarts_in_1970_takes_the_rooms_time(bench):
    agent = Agent(bench)
    await agent.live(3, WELL)
    bench.kill()
    bench.t += 500
    bench.clock_error_s = -START
    await bench.start()
    await bench.wait(2)
    await agent.live(4, WELL)
    assert (await seconds_stored(bench))[-3:] == [506, 507, 508]
    assert bench.desk.bed(BED).hr == 70


async def test_a_server_that_restarts_years_ahead_deletes_nothing(bench):
    agent = Agent(bench)
    await agent.live(3, WELL)
    bench.kill()
    bench.clock_error_s = 10**8
    await bench.start()
    await agent.live(3, WELL)
    list(bench.service.housekeeping())
    assert len(await bench.samples()) == 6
    bench.clock_error_s = 0
    await agent.live(3, WELL)
    assert (await seconds_stored(bench))[:5] == [0, 1, 2, 7, 8]


async def test_an_agent_that_slept_is_current_again_at_once(bench):
    agent = Agent(bench)
    await agent.live(3, WELL)
    await bench.wait(20)
    agent.booted += 20
    await agent.live(1, WELL)
    assert bench.desk.bed(BED).hr == 70
