"""The database: history, its bounds, a full disk, versions and backups."""

import contextlib
import sqlite3
import stat

import pytest

from cloud_service._backend import RefusedError
from cloud_service._store.backup import back_up, check_file
from cloud_service._store.database import open_database
from cloud_service._store.schema import MIGRATIONS, migrate
from cloud_service.views import HistoryPoint, Sample
from shared.errors import InputError
from tests.support.cloud_bench import BED, ONE_BED, START, Agent, running
from tests.support.cloud_rules import not_breathing, person

WELL, ILL = person(), person(hr=150)
START_MS = START * 1000


async def test_history_reads_the_same_at_every_step_of_housekeeping(bench):
    agent = Agent(bench)
    await agent.live(5, person(hr=60.4, hr_confidence=0.93))
    await agent.live(5, person(hr=80, rr=None))
    await bench.wait(10)
    await agent.live(1, not_breathing(12))
    expected = [
        HistoryPoint(START_MS, 70.2, 60.4, 80, 14, 14, 14, 1.5, False),
        HistoryPoint(START_MS + 20_000, None, None, None, None, None, None, 1.5, True, pauses=1),
    ]
    steps = bench.service.housekeeping()
    while True:
        assert await bench.desk.history(BED, START_MS, START_MS + 60_000, 10) == expected
        samples = await bench.samples()
        assert (len(samples), samples[0]) == (
            11,
            Sample(START_MS, 1, "still", 60.4, 14, 0.93, 0, 1.5, False, False, bed=BED),
        )
        if next(steps, "done"):
            break
    assert bench.db.execute("SELECT count(*) FROM recent").fetchone() == (0,)
    assert len(await bench.samples()) == 11
    with pytest.raises(RefusedError):
        await bench.desk.history(BED, 0, 10**30, 1)


async def test_samples_come_in_pages_without_loss(bench, monkeypatch):
    monkeypatch.setattr("cloud_service._ward.records._PAGE_SAMPLES", 4)
    await Agent(bench).live(10, WELL)
    assert [len(page) async for page in bench.desk.samples(BED, START_MS + 1000, START_MS + 10_000)] == [4, 4, 1]


async def test_history_and_log_are_bounded(tmp_path):
    async with running(tmp_path, "history_hours = 1\nlog_days = 1\n" + ONE_BED) as bench:
        agent = Agent(bench)
        await agent.live(1, WELL)
        await bench.act(bench.desk.pause(BED, 3600, "Kim"))
        list(bench.service.housekeeping())
        bench.t += 2 * 86400
        await agent.live(2, WELL)
        list(bench.service.housekeeping())
        assert (len(await bench.samples()), [entry.action for entry in await bench.desk.log(BED)]) == (2, ["resumed"])


async def test_the_trend_has_gaps_and_forgets(bench):
    agent = Agent(bench)
    await agent.live(2, person(hr=60))
    bench.t = 40
    await agent.live(1, person(hr=70))
    await agent.live(1, person(hr=75))
    assert bench.desk.bed(BED).hr_trend == (None,) * 27 + (60, None, 72.5)
    bench.t = 620
    assert bench.desk.bed(BED).hr_trend == (72.5,) + (None,) * 29


async def test_a_full_outbox_drops_its_oldest_points_and_says_so(tmp_path):
    async with running(tmp_path, ONE_BED + '[influxdb]\nurl = "http://127.0.0.1:9"\noutbox_mb = 0.002') as bench:
        await Agent(bench).live(30, WELL)
        _, lines = await bench.service.reader.outbox(0, 5000)
        outbox = bench.service.journal.outbox
        assert (outbox.points, outbox.points + outbox.dropped) == (len(lines), 61)  # One is the alert's own event.
        assert outbox.size_bytes <= 0.002 * 2**20
        assert b"seq=29i" in lines[-2]
        assert "outbox is full" in bench.notices("data_dropped")[0]["message"]


async def test_on_a_full_disk_nothing_is_confirmed_and_afterwards_nothing_is_lost_or_doubled(bench):
    agent = Agent(bench)
    await agent.live(2, WELL)
    bench.db.execute("PRAGMA query_only = ON")
    for who in [ILL] * 40 + [WELL] * 20:
        agent.spool.append(agent.make(who, person(2, 4.0)))
        agent.send(agent.spool[-1])
        await bench.wait(1)
    assert (bench.confirmed(), bench.desk.health().ok, bench.desk.bed(BED).hr) == ([(0, 1)], False, 70)
    assert bench.service.webhooks.endpoints["pager"].queued == 3
    bench.db.execute("PRAGMA query_only = OFF")
    await agent.catch_up()
    await agent.live(7, WELL)
    assert (bench.confirmed(), len(await bench.samples())) == ([(0, 68)], 69)
    assert len(await bench.samples(BED._replace(bed="person-1"))) == 60
    assert [notice["kind"] for notice in bench.notices()] == ["storage_failing", "hr_high"]
    assert [entry.action for entry in await bench.desk.log(BED)] == ["updated", "firing"]
    assert [(alert.kind, alert.ended) for alert in bench.desk.alerts()] == [("hr_high", True)]


async def test_a_reading_its_alert_and_its_notice_are_stored_together_or_not_at_all(bench):
    agent = Agent(bench)
    bench.db.execute("CREATE TEMP TRIGGER fail AFTER INSERT ON boots BEGIN SELECT raise(FAIL, 'the last table'); END")
    await agent.live(1, not_breathing(25))
    bench.kill()
    await bench.start()
    assert (await bench.samples(), bench.desk.alerts(), bench.notices()) == ([], [], [])
    await agent.live(1, not_breathing(26))
    bench.kill()
    await bench.start()
    assert (len(await bench.samples()), len(bench.desk.alerts()), len(bench.notices())) == (1, 1, 1)


async def test_a_backup_of_a_running_service_restores_it(bench, tmp_path):
    await Agent(bench).live(31, ILL)
    (tmp_path / "restored").mkdir()
    copy = tmp_path / "restored" / "wardwave.db"
    back_up(tmp_path / "wardwave.db", copy)
    assert [(file.name, stat.S_IMODE(file.stat().st_mode)) for file in copy.parent.iterdir()] == [
        ("wardwave.db", 0o600)
    ]
    async with running(copy.parent) as restored:
        assert [alert.id for alert in restored.desk.alerts()] == [alert.id for alert in bench.desk.alerts()]
        assert await restored.samples() == await bench.samples()
    with pytest.raises(InputError, match="exists already"):
        back_up(tmp_path / "wardwave.db", copy)


def test_migrations_keep_the_data_and_apply_wholly_or_not_at_all(tmp_path):
    path = tmp_path / "cloud.db"
    with open_database(path) as database:
        db = database.connect()
        db.execute("INSERT INTO beds VALUES (1, 'w/r/b')")
        with pytest.raises(sqlite3.Error):
            migrate(db, path, (*MIGRATIONS, "ALTER TABLE beds ADD note DEFAULT 'x'", "nonsense"))
        assert db.execute("SELECT * FROM beds").fetchall() == [(1, "w/r/b")]
        migrate(db, path, (*MIGRATIONS, "ALTER TABLE beds ADD note DEFAULT 'x'"))
        assert db.execute("SELECT * FROM beds").fetchall() == [(1, "w/r/b", "x")]
    with pytest.raises(InputError, match="a newer Wardwave"), open_database(path):
        pass


def test_other_files_are_refused_and_left_alone(tmp_path):
    text, other = tmp_path / "notes.txt", tmp_path / "other.db"
    text.write_text("not a database\n" * 100)
    with contextlib.closing(sqlite3.connect(other)) as db:
        db.execute("CREATE TABLE theirs (x)")
    for path, cause in ((text, "cannot be read"), (other, "not a database of the cloud service")):
        before = path.read_bytes()
        with pytest.raises(InputError, match=cause):
            check_file(path)
        with pytest.raises(InputError, match=cause), open_database(path):
            pass
        assert path.read_bytes() == before


def test_two_services_cannot_share_a_database(tmp_path):
    path = tmp_path / "cloud.db"
    with open_database(path), pytest.raises(InputError, match="another cloud service"), open_database(path):
        pass
