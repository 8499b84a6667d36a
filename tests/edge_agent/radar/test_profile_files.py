"""Profiles, in each format that users bring."""

from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files import load_profile, parse_profile, to_cfg
from shared.errors import InputError
from tests.support.radar_files import STUDIO, STUDIO_JSON, STUDIO_LOG, STUDIO_XML

CFG = to_cfg(STUDIO)
each_format = pytest.mark.parametrize(
    "text", [CFG, STUDIO_JSON, STUDIO_XML, STUDIO_LOG], ids=["cfg", "json", "xml", "log"]
)


def test_the_papers_profile_has_the_papers_figures():
    paper = load_profile("paper")
    assert (paper.frame_bytes, paper.bytes_per_s, paper.frame_rate_hz) == (120_000, 12e6, 100)
    assert paper.bin_m == pytest.approx(0.0428, abs=1e-4)
    assert paper.wavelength_m == pytest.approx(3.787e-3, abs=1e-6)


def test_the_vital_signs_firmware_pads_its_fft_and_rounds_down():
    form = Profile(vital_signs_range_m=(0.3, 0.9)).range_bin_format()
    assert (form.first_bin, form.width, form.bin_m) == (8, 19, pytest.approx(0.0335, abs=1e-4))


@each_format
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_format_gives_the_same_profile_under_any_name(tmp_path, text, encoding):
    (tmp_path / "profile").write_text(text, encoding, newline="\r\n")
    assert load_profile(tmp_path / "profile") == STUDIO


def test_a_cfg_may_have_comments_decimal_commas_tabs_and_any_letter_case():
    typed = "% 50 µs, from the log's API:ProfileConfig,0 line\n" + CFG.upper().replace(".", ",").replace(" ", " \t")
    assert parse_profile(typed.replace("\n", " % note\n"), "") == STUDIO


def test_tx_slots_come_from_the_chirp_table():
    text = CFG.replace("frameCfg 0 0 128", "chirpCfg 1 2 0 0 0 0 0 2\nchirpCfg 3 3 0 0 0 0 0 4\nframeCfg 0 2 64")
    assert parse_profile(text, "").tx_slots == (1, 2, 2)


def test_a_60_ghz_log_has_smaller_register_steps():
    text = STUDIO_LOG.replace("AR1642", "IWR6843").replace("1435384036", "1491308089").replace(",621,", ",828,")
    profile = parse_profile(text, "")
    assert (profile.start_ghz, profile.slope_mhz_us) == (60, 29.982)


def test_four_lanes_are_read_from_studios_files():
    assert parse_profile(STUDIO_JSON.replace('"laneEn": "0x3"', '"laneEn": "0xF"'), "").lanes == 4
    assert parse_profile(STUDIO_LOG.replace("LaneConfig,3", "LaneConfig,15"), "").lanes == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "empty"),
        (CFG.replace("frameCfg", "%"), "no frameCfg line"),
        (CFG.replace(" 256 ", " many "), "line 5: value 10 of profileCfg is 'many'"),
        (CFG.replace(" 256 ", " "), "line 5: profileCfg has 13 values, not 14"),
        (CFG.replace(" 256 ", " 4000000000 "), "number of samples is 4000000000"),
        (CFG.replace(" 77 ", " nan "), "not a number"),
        (CFG.replace(" 100 40 ", " 100 1 "), "do not fit in 1 ms"),
        (CFG.replace("frameCfg 0 0", "frameCfg 0 1"), "chirp 1, which is not defined"),
        (CFG.replace("frameCfg 0 0", "frameCfg 0 4000000000"), "outside 0 to 511"),
        (CFG.replace("Mode 1", "Mode 3"), "only plain frames"),
        (CFG.replace(" 256 ", " 8192 ").replace(" 128 ", " 4096 "), "over the limit"),
        (STUDIO_JSON.replace("numLoops", "loops"), "rlFrameCfg_t has no numLoops"),
        ("// mine\n" + STUDIO_JSON, "not valid JSON .*line 1"),
        ('{"configUsed": "a.mmwave.json"}', "setup file"),
        ('{"configUsed": "a.json", "DCA1000Config": {}}', "setup file"),
        ('{"DCA1000Config": {"lvdsMode": 1}}', "settings of the DCA1000's recorder"),
        ("Start record configuration : \n,\nLog mode : Raw", "log of the DCA1000's recorder"),
        ("channelCfg 7 3 0\nchirpComnCfg 20 0 0 128 0 32 0\nframeCfg 2 0 300 1 50 0", "IWRL6432"),
        ("ar1.ProfileConfig(0, 77, 100, 6, 60)", "Lua script"),
        (CFG.replace("chirpCfg 0 0 0 0 0", "chirpCfg 0 0 0 0 900"), "offset to the profile's slope"),
        (STUDIO_JSON.replace("rlFrameCfg_t", "rlAdvFrameCfg_t"), "advanced frames"),
        (STUDIO_LOG.replace("SensorStart", "AdvancedFrameConfig,4,0,\nAPI:SensorStart"), "advanced frames"),
        ('{"a":' * 100_000, "not valid JSON"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        (STUDIO_XML[:-20], "not valid XML"),
        (STUDIO_LOG.replace("API:AdcOutConfig", ""), "no successful API:AdcOutConfig"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_profile_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=f"^radar.cfg: .*{cause}"):
        parse_profile(text, "radar.cfg")


@given(
    st.builds(
        Profile,
        start_ghz=st.sampled_from([60.25, 77.0]),
        samples=st.integers(16, 512),
        loops=st.integers(1, 64),
        rx_mask=st.integers(1, 15),
        tx_slots=st.lists(st.integers(1, 7), min_size=1, max_size=3).map(tuple),
        sampling=st.sampled_from(["real", "complex", "complex2x"]),
        adc_bits=st.sampled_from([12, 14, 16]),
        q_first=st.booleans(),
        vital_signs_range_m=st.sampled_from([None, (0.3, 2.5)]),
    ),
    st.integers(25_000, 200_000),
)
def test_a_written_cfg_reads_back(profile, period_us):
    profile = replace(profile, period_ms=period_us / 1000)
    assert parse_profile(to_cfg(profile), "") == profile


@each_format
@given(st.floats(0, 1), st.integers(0, 12), st.text('0123456789-+.,ex \n"<>{}[]', max_size=12))
def test_any_edit_gives_a_usable_profile_or_a_message(text, place, removed, inserted):
    at = int(place * len(text))
    with suppress(InputError):
        form = parse_profile(text[:at] + inserted + text[at + removed :], "").frame_format()
        assert min(form.frame_rate_hz, form.bin_m, form.wavelength_m) > 0
