"""The rules of the chip and its firmware, and the commands for each."""

from dataclasses import replace

import pytest

from edge_agent.radar._dialects import script
from edge_agent.radar.limits import Firmware, breaches, require_runnable
from edge_agent.radar.live import Dca1000Settings, ListenSettings, check_live
from edge_agent.radar.profile_files import load_commands, load_profile, to_cfg
from shared.errors import InputError
from tests.support.radar_files import STUDIO_XML


def broken(name, firmware, **changes):
    board = "iwr6843" if name.startswith("iwr6843") else "iwr1642"
    found = breaches(replace(load_profile(name), **changes), firmware, board, load_commands(name))
    return [breach.rule for breach in found]


def test_the_shipped_profiles_run_on_their_firmware():
    assert broken("default", Firmware.SDK2) == broken("default", Firmware.SDK3) == []
    assert broken("array", Firmware.SDK2) == broken("array", Firmware.SDK3) == []
    assert broken("iwr6843-default", Firmware.SDK3) == broken("iwr6843-array", Firmware.SDK3) == []
    assert broken("vital-signs", Firmware.VITAL_SIGNS) == broken("iwr6843-vital-signs", Firmware.VITAL_SIGNS) == []


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"start_ghz": 60.25}, "band"),
        ({"ramp_end_us": 58}, "band"),
        ({"slope_mhz_us": 101, "ramp_end_us": 39, "samples": 128}, "slope"),
        ({"samples": 208}, "sampling-window"),
        ({"sample_rate_ksps": 6300}, "sample-rate"),
        ({"samples": 198}, "sample-count"),
        ({"samples": 2052, "rx_mask": 1, "loops": 4, "slope_mhz_us": 5, "ramp_end_us": 600}, "sample-count"),
        ({"rx_gain_db": 31}, "gain"),
        ({"rx_mask": 7}, "antennas"),
        ({"tx_slots": (4,)}, "antennas"),
        ({"sampling": "real"}, "sample-format"),
        ({"period_ms": 1400}, "frame-size"),
        ({"period_ms": 4}, "duty-cycle"),
        ({"frames": 100}, "endless"),
        ({"loops": 196}, "radar-cube"),
        ({"loops": 176}, "radar-cube"),  # the cube alone would fit
        ({"tx_slots": (1, 3)}, "antennas"),
        ({"tx_slots": (1,) * 36, "loops": 4}, "frame-size"),
        ({"loops": 30}, "loops-sdk3"),
        ({"lanes": 4}, "raw-samples"),
    ],
)
def test_each_rule_fails_alone(changes, rule):
    assert broken("default", Firmware.SDK3, **changes) == [rule]


@pytest.mark.parametrize(
    "changes", [{"loops": 4}, {"loops": 8}, {"loops": 160}, {"loops": 2, "tx_slots": (1, 1)}], ids=str
)
def test_what_sdk_3_runs_is_not_refused(changes):
    assert broken("default", Firmware.SDK3, **changes) == []


def test_the_iwr6843_has_limits_of_its_own():
    wide = {"slope_mhz_us": 150, "ramp_end_us": 20, "sample_rate_ksps": 12_500, "samples": 63, "tx_slots": (1, 4, 2)}
    assert broken("iwr6843-default", Firmware.SDK3, **wide) == []
    assert broken("iwr6843-default", Firmware.SDK3, start_ghz=59.9, rx_gain_db=24) == ["band", "gain"]
    with pytest.raises(InputError, match=r'IWR1642 cannot.*60\.25.*board = "iwr6843"'):
        require_runnable(load_profile("iwr6843-default"), Firmware.SDK3, "radar.cfg")


@pytest.mark.parametrize(
    ("name", "right", "wrong", "rule"),
    [
        ("default", "channelCfg 15 1 0", "channelCfg 15 5 0", "channels"),
        ("default", "channelCfg 15 1 0", "channelCfg 15 2 0", "channels"),
        ("default", "channelCfg 15 1 0", "channelCfg 15 1 1", "channels"),
        ("default", "channelCfg 15 1 0", "channelCfg 15 1 0 0 0", "channels"),
        ("default", "channelCfg 15 1 0", "channelCfg 15 x 0", "numbers"),
        ("default", "50 1 0", "50 2 0", "trigger"),
        ("default", "0 50 1 0", "0 200 50 1 0", "trigger"),
        ("default", "chirpCfg 0 0", "chirpCfg 0 3", "chirp-table"),
        ("default", "frameCfg", "chirpCfg 1 1 2 0 0 0 0 1\nframeCfg", "chirp-table"),
        ("default", "4000 0 0", "4000 0 4", "filters"),
        ("vital-signs", "512 1", "512 5", "vital-signs-receiver"),
    ],
)
def test_values_that_do_not_shape_the_data_are_checked_too(tmp_path, name, right, wrong, rule):
    (path := tmp_path / "a.cfg").write_text("\n".join(map(" ".join, load_commands(name))).replace(right, wrong))
    firmware = Firmware.SDK3 if name == "default" else Firmware.VITAL_SIGNS
    assert [each.rule for each in breaches(load_profile(path), firmware, commands=load_commands(path))] == [rule]


@pytest.mark.parametrize("stream", ["-1 0 2 0", "-1 1 4 1", "-1 0 1 1"])
def test_a_stream_that_will_be_replaced_matters_only_to_a_listener(tmp_path, stream):
    (path := tmp_path / "a.cfg").write_text(f"{to_cfg(load_profile('default'))}lvdsStreamCfg {stream}")
    assert check_live(Dca1000Settings(profile=path)) == check_live(Dca1000Settings())
    assert script(load_commands(path), Firmware.SDK3) == script(load_commands("default"), Firmware.SDK3)
    with pytest.raises(InputError, match=r"lvdsStreamCfg (mixes other data|puts point clouds)"):
        check_live(ListenSettings(profile=path))


def test_rules_that_depend_on_the_firmware():
    assert broken("default", Firmware.SDK2, loops=24) == ["loops-sdk2"]
    assert broken("default", Firmware.VITAL_SIGNS) == ["range-bins"]
    assert broken("vital-signs", Firmware.VITAL_SIGNS, period_ms=10) == ["uart-rate"]
    assert "frame-gap" in broken("paper", Firmware.SDK3, idle_us=8)
    assert "lvds-rate" in broken("default", Firmware.SDK3, idle_us=0, ramp_end_us=20)


def test_100_frames_a_second_as_in_the_paper_is_explained_and_the_default_is_slower():
    with pytest.raises(InputError, match=r"paper: .*96% of the frame.*150 loops.*Use fewer loops"):
        require_runnable(load_profile("paper"), Firmware.SDK3, "paper")
    assert load_profile("default").frame_rate_hz == 20


def test_a_typed_cfg_is_sent_as_the_radar_wants_it(tmp_path):
    text = "\n".join(" ".join(words) for words in load_commands("default"))
    (tmp_path / "a.cfg").write_text(
        text.upper().replace(" 70 ", " 69,5 ").replace(" 30", " 0x1E") + "\nguiMonitor -1 1 1 1 1 1 1\nsensorStart"
    )
    lines = script(load_commands(tmp_path / "a.cfg"), Firmware.SDK3)
    assert "profileCfg 0 77 7 6 57 0 0 69.5 1 200 4000 0 0 30" in lines
    assert [line for line in lines if line.startswith(("gui", "sensor"))] == ["sensorStop", "guiMonitor -1 0 0 0 0 0 0"]


def test_studios_profile_can_be_sent_too(tmp_path):
    (tmp_path / "a.xml").write_text(STUDIO_XML)
    assert "frameCfg 0 0 128 100 40 1 0" in script(load_commands(tmp_path / "a.xml"), Firmware.SDK2)
