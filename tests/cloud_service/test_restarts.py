"""What the cloud service keeps, and reports, across its own restarts."""

from dataclasses import replace

import pytest

from cloud_service._backend import NotFoundError
from cloud_service.alerts.policy import Limits
from tests.support.cloud_bench import BED, ONE_BED, START, Agent
from tests.support.cloud_rules import person

WELL, ILL = person(), person(hr=150)


async def test_alerts_pauses_limits_and_log_survive_a_crash(bench):
    agent = Agent(bench)
    await agent.live(31, person(hr=150, rr=40))
    await bench.act(bench.desk.acknowledge(bench.desk.alerts()[0].id, "Kim"))
    await bench.act(bench.desk.set_limits(BED, Limits(hr_very_low=35), "Lee"))
    before = await bench.act(bench.desk.pause(BED, 600, "Sam"))
    bench.kill()
    bench.t += 3
    await bench.start()
    after = bench.desk.bed(BED)
    assert after.alerts == tuple(replace(it, present_value=None, present="Not measured now.") for it in before.alerts)
    for name in ("limits", "limits_changed_by", "limits_changed_ms", "paused_until_ms", "paused_by"):
        assert getattr(after, name) == getattr(before, name)
    assert after.hr is None
    log = [(entry.action, entry.by, entry.time_ms // 1000 - START) for entry in await bench.desk.log(BED)]
    assert log[:4] == [
        ("paused", "Sam", 31),
        ("limits_changed", "Lee", 31),
        ("acknowledged", "Kim", 31),
        ("firing", None, 30),
    ]


async def test_a_crash_in_the_middle_of_a_delay_does_not_restart_it_and_is_reported(bench):
    agent = Agent(bench)
    await agent.live(25, ILL)
    bench.kill()
    bench.t += 3
    await bench.start()
    await agent.live(40, ILL)
    assert [notice["raised_ms"] for notice in bench.notices("hr_high")] == [(START + 30) * 1000]
    assert "stopped unexpectedly, and nobody was watched for 4 s" in bench.notices("service_restarted")[0]["message"]
    assert [alert.kind for alert in bench.desk.alerts()] == ["hr_high"]


async def test_a_brief_planned_restart_calls_nobody(bench):
    agent = Agent(bench)
    await agent.live(3, WELL)
    await bench.service.stop()
    bench.kill()
    bench.t += 5
    await bench.start()
    await agent.live(40, WELL)
    assert bench.notices() == []


async def test_an_open_technical_alert_is_not_raised_again_by_a_restart(bench):
    await bench.wait(35)
    bench.kill()
    await bench.start()
    await bench.wait(35)
    assert (len(bench.notices("room_silent")), bench.notices("room_silent", action="resolved")) == (1, [])


@pytest.mark.parametrize("settings", [ONE_BED.replace('"a"', '"b"'), ""])
async def test_alerts_of_what_was_removed_from_the_settings_are_closed(bench, settings):
    await Agent(bench).live(31, ILL)
    bench.kill()
    await bench.start(settings)
    await bench.wait(1)
    assert "removed from the settings" in bench.notices("hr_high", action="resolved")[0]["resolution"]
    with pytest.raises(NotFoundError):
        bench.desk.bed(BED)
    assert len(await bench.samples()) == 31
