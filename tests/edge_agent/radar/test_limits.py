"""The rules of the chip and its firmware, and the commands for each."""

from dataclasses import replace

import pytest

from edge_agent.radar._dialects import script
from edge_agent.radar.limits import Firmware, breaches, require_runnable
from edge_agent.radar.profile_files import load_commands, load_profile
from shared.errors import InputError
from tests.support.radar_files import STUDIO_XML


def broken(name, firmware, **changes):
    return [breach.rule for breach in breaches(replace(load_profile(name), **changes), firmware)]


def test_the_shipped_profiles_run_on_their_firmware():
    assert broken("default", Firmware.SDK2) == broken("default", Firmware.SDK3) == []
    assert broken("vital-signs", Firmware.VITAL_SIGNS) == []


@pytest.mark.parametrize(
    ("changes", "rule"),
    [
        ({"start_ghz": 60.25}, "band"),
        ({"ramp_end_us": 58}, "band"),
        ({"slope_mhz_us": 101, "ramp_end_us": 39, "samples": 128}, "slope"),
        ({"samples": 208}, "sampling-window"),
        ({"sample_rate_ksps": 6300}, "sample-rate"),
        ({"samples": 198}, "sample-count"),
        ({"rx_gain_db": 31}, "gain"),
        ({"rx_mask": 7}, "antennas"),
        ({"tx_slots": (4,)}, "antennas"),
        ({"sampling": "real"}, "sample-format"),
        ({"period_ms": 1400}, "frame-size"),
        ({"period_ms": 4}, "duty-cycle"),
        ({"frames": 100}, "endless"),
        ({"loops": 196}, "radar-cube"),
        ({"loops": 30}, "loops-sdk3"),
        ({"lanes": 4}, "raw-samples"),
    ],
)
def test_each_rule_fails_alone(changes, rule):
    assert broken("default", Firmware.SDK3, **changes) == [rule]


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
    (tmp_path / "a.cfg").write_text(text.upper().replace(" 70 ", " 69,5 ") + "\nguiMonitor -1 1 1 1 1 1 1\nsensorStart")
    lines = script(load_commands(tmp_path / "a.cfg"), Firmware.SDK3)
    assert "profileCfg 0 77 7 6 57 0 0 69.5 1 200 4000 0 0 30" in lines
    assert [line for line in lines if line.startswith(("gui", "sensor"))] == ["sensorStop", "guiMonitor -1 0 0 0 0 0 0"]


def test_studios_profile_can_be_sent_too(tmp_path):
    (tmp_path / "a.xml").write_text(STUDIO_XML)
    assert "frameCfg 0 0 128 100 40 1 0" in script(load_commands(tmp_path / "a.xml"), Firmware.SDK2)
