"""Captures that cannot be read, and finding the profile."""

import gzip
import random
from dataclasses import replace

import numpy as np
import pytest

from edge_agent.radar.profile_files import to_cfg
from shared.errors import InputError
from tests.support import radar_files as files
from tests.support.radar_files import SMALL, STUDIO, Read, echoes, save, wire

DATA = wire(echoes())


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (DATA[:5000], r"5,000 bytes of samples \(4 chirps\), less than one frame of 8,192"),
        (files.studio_records(files.packets(DATA[:5000])), "5,000 bytes of samples"),
        (files.pcap([(4096, bytes.fromhex("5aa50e000204aaee"))]), r"FPGA 2\.8\) and 0 data packets"),
        (gzip.compress(DATA), "gzip"),
        (random.Random(1).randbytes(len(DATA)), "look random"),
        (to_cfg(SMALL).encode(), r"a radar profile \(77 GHz"),
        (b"time,hr\n" * 9000, "this is text"),
    ],
    ids=["empty", "short", "short packets", "replies", "gzip", "random", "profile", "text"],
)
def test_what_is_no_capture_is_named(tmp_path, data, cause):
    with pytest.raises(InputError, match=f"take.bin: .*{cause}"):
        Read(save(tmp_path, data))


def test_a_missing_file_a_folder_and_a_missing_profile(tmp_path):
    with pytest.raises(InputError, match=r"gone\.bin: no such file"):
        Read(tmp_path / "gone.bin")
    with pytest.raises(InputError, match="is a folder"):
        Read(tmp_path)
    with pytest.raises(InputError, match=r"no profile.*--radar"):
        Read(save(tmp_path, DATA, None))


@pytest.mark.parametrize(
    "wrong",
    [
        {"samples": 100},
        {"samples": 128},
        {"rx_mask": 1},
        {"rx_mask": 3},
        {"loops": 16},
        {"loops": 6},
        {"sampling": "real"},
    ],
    ids=str,
)
def test_content_that_contradicts_the_profile_is_refused_unless_the_user_insists(tmp_path, wrong):
    path = save(tmp_path, DATA, replace(SMALL, **wrong))
    with pytest.raises(InputError, match=r"take\.bin: it does not fit.*--trust-profile"):
        Read(path)
    assert Read(path, trust_profile=True).valid.all()


@pytest.mark.parametrize("loops", [1, 2, 3, 32])
@pytest.mark.parametrize("scene", ["echoes", "noise", "clipped", "constant"])
def test_the_right_profile_is_never_refused(tmp_path, loops, scene):
    profile = replace(SMALL, loops=loops)
    iq = echoes(profile)
    noise = np.random.default_rng(0).normal(0, 30, (2, *iq.shape)).round()
    clipped = np.clip(200 * iq.real, -32768, 32767) + 1j * np.clip(200 * iq.imag, -32768, 32767)
    iq = {"echoes": iq, "noise": noise[0] + 90 + 1j * (noise[1] - 50), "clipped": clipped, "constant": 0 * iq + 5 + 5j}[
        scene
    ]
    read = Read(save(tmp_path, wire(iq, profile), profile))
    assert len(read.samples) == 40
    assert "too weak to tell the layout" in read.warnings if scene == "noise" else not read.warnings


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"receiver": 1}, "no receiver 1"), ({"tx_slot": 1}, "no TX slot 1"), ({"both_channels": True}, "real")],
)
def test_options_that_the_profile_cannot_meet(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        Read(save(tmp_path, DATA, replace(SMALL, rx_mask=1, sampling="real")), **options)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ADC_data_LogFile.txt", files.STUDIO_LOG),
        ("adc_data.mmwave.json", files.STUDIO_JSON),
        ("any.xml", files.STUDIO_XML),
    ],
    ids=["log", "json", "xml"],
)
def test_studios_files_are_found_beside_the_capture(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    (tmp_path / "notes.json").write_text("{}")
    read = Read(save(tmp_path, wire(echoes(STUDIO, 1), STUDIO), None, "adc_data_Raw_0.bin"))
    assert read.format == STUDIO.frame_format()
    assert "1 frames, where the profile asks for 100" in read.warnings


def test_a_conflict_between_log_and_xml_is_named_with_the_shortfall(tmp_path):
    (tmp_path / "take_LogFile.txt").write_text(files.STUDIO_LOG)
    (tmp_path / "saved.xml").write_text(files.STUDIO_XML.replace("29,982", "64,55"))
    with pytest.raises(InputError, match=r"\(80 chirps\), less than.*LogFile.txt .*29.98.* saved.xml .*64.55"):
        Read(save(tmp_path, DATA, None))


def test_another_captures_profile_is_not_borrowed_and_two_strangers_are_not_guessed_between(tmp_path):
    save(tmp_path, DATA, SMALL, "other.bin")
    path = save(tmp_path, DATA, None)
    with pytest.raises(InputError, match="no profile"):
        Read(path)
    for period_ms in (40, 50):
        (tmp_path / f"{period_ms}.cfg").write_text(to_cfg(replace(SMALL, period_ms=period_ms)))
    with pytest.raises(InputError, match=r"profiles beside it differ.*--radar"):
        Read(path)
    assert Read(path, tmp_path / "40.cfg").format.frame_rate_hz == 25


def test_only_a_profile_of_the_captures_name_can_contradict_its_cfg_or_the_users_choice(tmp_path):
    path, other = save(tmp_path, wire(echoes())), tmp_path / "other.cfg"
    other.write_text(to_cfg(replace(SMALL, period_ms=40)))
    assert not Read(path).warnings
    assert "every 40 ms) disagrees with take.cfg" in Read(path, other).warnings


def test_a_capture_of_zeros_is_no_empty_room(tmp_path):
    with pytest.raises(InputError, match="no samples, only zeros"):
        Read(save(tmp_path, bytes(5 * SMALL.frame_bytes)))
