"""The spool keeps what is unconfirmed, through restarts, damage and a full disk."""

import contextlib
import os
import resource
import shutil
import stat
import tempfile
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.spool import Spool, _spool
from shared.errors import InputError
from shared.messages import Person, ReadingMessage, Span


def reading(seq, boot_id="a"):
    person = Person(id=1, distance_m=1.5, state="still", hr=60 + seq % 50, rr=14)
    return ReadingMessage(boot_id=boot_id, seq=seq, timestamp_ms=10**12 + seq, uptime_ms=seq, people=[person])


def open_spool(folder, clock_id="clock", max_readings=10**6, max_bytes=10**9):
    return Spool(folder, clock_id, max_readings=max_readings, max_bytes=max_bytes)


def fill(spool, seqs, boot_id="a"):
    for seq in seqs:
        spool.add(reading(seq, boot_id))


def drain(spool):
    found = []
    while readings := spool.oldest(50, "now", 0)[0]:
        found += readings
        spool.confirm(Span(boot_id=each.boot_id, first=each.seq, last=each.seq) for each in readings)
    return found


def segments(folder):
    return sorted(folder.glob("0*"))


@contextlib.contextmanager
def file_size_limit(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(autouse=True)
def _no_log_files(monkeypatch):
    """A file-size limit applies to pytest's own capture files too."""
    monkeypatch.setattr(_spool._log, "disabled", True)


def test_readings_come_back_whole_and_oldest_first_across_boots(tmp_path):
    for boot_id in "ba":
        with open_spool(tmp_path) as spool:
            fill(spool, range(300), boot_id)
    with open_spool(tmp_path) as spool:
        assert spool.spooled == 600
        assert drain(spool) == [reading(seq, boot_id) for boot_id in "ba" for seq in range(300)]
        assert (spool.spooled, spool.dropped) == (0, 0)
    assert segments(tmp_path) == []


def test_a_spool_that_was_never_closed_has_every_reading(tmp_path):
    with open_spool(tmp_path / "live") as spool:
        fill(spool, range(7))
        shutil.copytree(tmp_path / "live", tmp_path / "killed")
    with open_spool(tmp_path / "killed") as spool:
        assert drain(spool) == [reading(seq) for seq in range(7)]


@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 320), st.integers(0, 2**52) | st.integers(0, 320))))
def test_exactly_the_unconfirmed_survive_a_restart(spans):
    with tempfile.TemporaryDirectory() as folder:
        with open_spool(Path(folder)) as spool:
            fill(spool, range(240, 270))
            spool.confirm(Span(boot_id=boot_id, first=first, last=last) for boot_id, first, last in spans)
        with open_spool(Path(folder)) as spool:
            left = [each.seq for each in drain(spool)]
    assert left == [seq for seq in range(240, 270) if not any(b == "a" and f <= seq <= t for b, f, t in spans)]


def test_readings_that_are_not_yet_overdue_are_held_back(tmp_path):
    with open_spool(tmp_path) as spool:
        fill(spool, range(10))
        assert spool.oldest(50, "a", 4) == ([reading(seq) for seq in range(4)], True)
        assert spool.oldest(50, "a", 0)[0] == []


def test_uptimes_from_before_a_reboot_are_marked(tmp_path):
    with open_spool(tmp_path, "first") as spool:
        fill(spool, range(2))
    with open_spool(tmp_path, "second") as spool:
        assert spool.oldest(50, "b", 0) == ([reading(0), reading(1)], False)


def test_the_oldest_are_dropped_and_counted_for_good(tmp_path):
    with open_spool(tmp_path, max_readings=300) as spool:
        fill(spool, range(1000))
        assert (spool.spooled, spool.dropped) == (500, 500)
    with open_spool(tmp_path, max_readings=300) as spool:
        assert spool.dropped == 500
        assert [each.seq for each in drain(spool)] == list(range(500, 1000))


def test_the_size_limit_holds(tmp_path):
    with open_spool(tmp_path, max_bytes=100_000) as spool:
        fill(spool, range(2000))
        assert sum(path.stat().st_size for path in segments(tmp_path)) < 100_500
        assert spool.spooled + spool.dropped == 2000


@pytest.mark.parametrize(
    ("damage", "lost"),
    [
        (lambda lines: [*lines[:3], lines[3].replace(b"63", b"93"), *lines[4:]], [3]),
        (lambda lines: [*lines[:3], bytes(sum(map(len, lines[3:6])) - 1) + b"\n", *lines[6:]], [3, 4, 5]),
        (lambda lines: [*lines[:9], lines[9][:40]], [9]),
        (lambda lines: [b"\xff\xfe\n", *lines[1:]], [0]),
        (lambda lines: [*lines[:6], *lines[3:]], []),
    ],
    ids=["changed digit", "zeroed block", "torn end", "bad start", "repeated block"],
)
def test_damage_costs_only_the_damaged_readings_and_is_counted_once(tmp_path, damage, lost):
    with open_spool(tmp_path) as spool:
        fill(spool, range(10))
    (path,) = segments(tmp_path)
    path.write_bytes(b"".join(damage(path.read_bytes().splitlines(keepends=True))))
    with open_spool(tmp_path):
        pass
    with open_spool(tmp_path) as spool:
        assert drain(spool) == [reading(seq) for seq in range(10) if seq not in lost]
        assert spool.dropped == len(lost)


_WORDS = st.sampled_from([b"ok", b"lost", b"0", b"7", b"-1", b"x", b"9" * 17, b"9" * 5000])


@given(st.lists(st.lists(_WORDS, min_size=1, max_size=3).map(b" ".join), max_size=4))
def test_no_line_stops_the_spool_even_with_a_right_checksum(records):
    with tempfile.TemporaryDirectory() as folder:
        with open_spool(Path(folder)) as spool:
            fill(spool, [300])
        with segments(Path(folder))[0].open("ab") as file:
            file.writelines(b"%08x %s\n" % (zlib.crc32(record), record) for record in records)
        with open_spool(Path(folder)) as spool:
            assert drain(spool) == [reading(300)] or any(record.startswith(b"ok") for record in records)


def test_a_file_that_vanishes_is_counted_and_blocks_nothing(tmp_path):
    with open_spool(tmp_path) as spool:
        fill(spool, range(260))
        segments(tmp_path)[0].unlink()
        assert [each.seq for each in drain(spool)] == list(range(250, 260))
        assert spool.dropped == 250


def test_a_full_disk_is_reported_and_loses_nothing(tmp_path):
    with open_spool(tmp_path) as spool:
        with file_size_limit(1000):
            fill(spool, range(300))
            error, offered = spool.error, spool.oldest(50, "b", 0)[0]
        assert error == "File too large"
        assert offered == [reading(seq) for seq in range(50)]
        fill(spool, [300])
        assert spool.error is None
    with open_spool(tmp_path) as spool:
        assert drain(spool) == [reading(seq) for seq in range(301)]
        assert spool.dropped == 0


def test_memory_is_bounded_while_the_disk_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(_spool, "_MEMORY_BYTES", 60_000)
    with open_spool(tmp_path) as spool:
        with file_size_limit(0):
            fill(spool, range(1000))
        assert spool.dropped == 750
        assert [each.seq for each in drain(spool)] == list(range(750, 1000))


def test_a_folder_that_cannot_be_made_is_reported_and_tried_again(tmp_path):
    (tmp_path / "state").touch()
    with open_spool(tmp_path / "state/spool") as spool:
        fill(spool, range(3))
        assert (spool.error, spool.spooled) == ("Not a directory", 3)
        (tmp_path / "state").unlink()
        fill(spool, [3])
        assert spool.error is None
    with open_spool(tmp_path / "state/spool") as spool:
        assert len(drain(spool)) == 4


def test_only_unconfirmed_readings_are_forced_to_disk(tmp_path, monkeypatch):
    syncs = []
    monkeypatch.setattr(os, "fsync", syncs.append)
    with open_spool(tmp_path) as spool:
        for seq in range(600):
            fill(spool, [seq])
            if seq % 3 == 2:
                spool.confirm([Span(boot_id="a", first=0, last=seq)])
        assert (len(syncs), len(segments(tmp_path))) == (0, 1)
        fill(spool, range(600, 750))
        assert len(syncs) == 10


def test_a_later_format_is_refused_and_left_alone(tmp_path):
    (tmp_path / "000000000.a.clock.v2").write_text("?")
    with pytest.raises(InputError, match="later release"), open_spool(tmp_path):
        pass
    assert (tmp_path / "000000000.a.clock.v2").read_text() == "?"


def test_version_1_files_stay_readable(tmp_path):
    shutil.copytree(Path(__file__).parent / "version_1", tmp_path, dirs_exist_ok=True)
    with open_spool(tmp_path) as spool:
        assert (drain(spool), spool.dropped) == ([reading(2)], 7)


def test_two_agents_cannot_share_a_spool(tmp_path):
    with open_spool(tmp_path), pytest.raises(InputError, match="another agent"), open_spool(tmp_path):
        pass


def test_only_the_owner_can_read_it(tmp_path):
    with open_spool(tmp_path / "spool") as spool:
        fill(spool, [0])
    assert [stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*")] == [0o700, 0o600]
