"""The three files in which mmWave Studio describes a capture: JSON, XML and its log."""

import json
import re
from typing import Any
from xml.etree import ElementTree

from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files._values import (
    ADC_BITS,
    SAMPLINGS,
    Chirps,
    coded,
    integer,
    lanes,
    loop_chirps,
    number,
)

# A fourth format, pseudo-real, is recorded as real.
_SAMPLINGS = (*SAMPLINGS, SAMPLINGS[0])
_ADVANCED = "it sets up advanced frames, and only plain ones are supported"
_LOG_LINE = re.compile(r"API:(\w{1,40}),(.*)", re.IGNORECASE)
_CHIP_60_GHZ = re.compile(r"select_chip_version,\s*[a-z]{0,4}6\d{3}", re.IGNORECASE)


class _Tree:
    """Nested tables with keys in any letter case, which name what is missing."""

    def __init__(self, value: Any, name: str) -> None:
        self._value, self._name = value, name
        self._table = {key.strip().lower(): item for key, item in value.items()} if isinstance(value, dict) else {}

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._table

    def __getitem__(self, key: str) -> "_Tree":
        if key not in self:
            raise ValueError(f"{self._name} has no {key}")
        return _Tree(self._table[key.lower()], key)

    def items(self) -> list["_Tree"]:
        if not isinstance(self._value, list) or not self._value:
            raise ValueError(f"{self._name} lists nothing")
        return [_Tree(item, self._name) for item in self._value]

    def number(self, key: str) -> float:
        return number(self[key]._value, key)

    def integer(self, key: str) -> int:
        return integer(self[key]._value, key)

    def mask(self, *keys: str) -> int:
        return sum(1 << bit for bit, key in enumerate(keys) if key in self and self.integer(key))


def parse_json(text: str, *, any_stream: bool = False) -> Profile:
    """Read a `.mmwave.json` file."""
    try:
        root = _Tree(json.loads(text), "the file")
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"not valid JSON ({error})") from None
    if "configUsed" in root:
        raise ValueError("this is Studio's setup file; the profile is in the .mmwave.json that its configUsed names")
    device = root["mmWaveDevices"].items()[0]
    radio, capture = device["rfConfig"], device["rawDataCaptureConfig"]
    path = "rlDevDataPathCfg_t"
    if not any_stream and path in capture and capture[path].integer("transferFmtPkt0") != 1:
        raise ValueError("transferFmtPkt0 mixes other data with the samples; only 0x1 (ADC alone) is read")
    if "rlAdvFrameCfg_t" in radio and "rlFrameCfg_t" not in radio:
        raise ValueError(_ADVANCED)
    frame, adc = radio["rlFrameCfg_t"], radio["rlAdcOutCfg_t"]["fmt"]
    table = [
        Chirps(
            row.integer("chirpStartIdx"),
            row.integer("chirpEndIdx"),
            row.integer("profileId"),
            row.integer("txEnable"),
            row.number("freqSlopeVar_KHz_usec") if "freqSlopeVar_KHz_usec" in row else 0,
        )
        for row in (item["rlChirpCfg_t"] for item in radio["rlChirps"].items())
    ]
    profile_id, tx_slots = loop_chirps(table, frame.integer("chirpStartIdx"), frame.integer("chirpEndIdx"))
    rows = [row["rlProfileCfg_t"] for row in radio["rlProfiles"].items()]
    chirp = {row.integer("profileId"): row for row in rows}.get(profile_id)
    if chirp is None:
        raise ValueError(f"the chirps use profile {profile_id}, which rlProfiles does not hold")
    return Profile(
        start_ghz=chirp.number("startFreqConst_GHz"),
        slope_mhz_us=chirp.number("freqSlopeConst_MHz_usec"),
        samples=chirp.integer("numAdcSamples"),
        sample_rate_ksps=chirp.number("digOutSampleRate"),
        idle_us=chirp.number("idleTimeConst_usec"),
        adc_start_us=chirp.number("adcStartTimeConst_usec"),
        ramp_end_us=chirp.number("rampEndTime_usec"),
        rx_gain_db=chirp.integer("rxGain_dB") & 0x3F if "rxGain_dB" in chirp else Profile.rx_gain_db,
        loops=frame.integer("numLoops"),
        frames=frame.integer("numFrames"),
        period_ms=frame.number("framePeriodicity_msec"),
        rx_mask=radio["rlChanCfg_t"].integer("rxChannelEn"),
        tx_slots=tx_slots,
        adc_bits=coded(ADC_BITS, adc.integer("b2AdcBits"), "b2AdcBits"),
        sampling=coded(_SAMPLINGS, adc.integer("b2AdcOutFmt"), "b2AdcOutFmt"),
        q_first=bool(capture["rlDevDataFmtCfg_t"].integer("iqSwapSel")),
        lanes=lanes(capture["rlDevLaneEnable_t"].integer("laneEn")),
    )


def parse_xml(text: str) -> Profile:
    """Read the file of Studio's Save Config button."""
    if "<!ENTITY" in text:
        raise ValueError("the XML defines entities, which Studio never does")
    try:
        sections = ElementTree.fromstring(text.strip())
    except ElementTree.ParseError as error:
        raise ValueError(f"not valid XML ({error})") from None
    tables = {
        section.tag.rpartition("}")[2]: {item.get("name", ""): item.get("value") for item in section}
        for section in sections
    }
    root = _Tree(tables, "the file")
    chirp, frame, adc = root["apiname_profile_cfg"], root["apiname_frame_cfg"], root["apiname_adc_cfg"]
    # The file keeps only the chirp that was edited last, so that one stands for every slot.
    tx_mask = (
        root["apiname_chirp_cfg"].mask("tx1Enable", "tx2Enable", "tx3Enable") if "apiname_chirp_cfg" in root else 1
    )
    first, last = frame.integer("fchirpStartIdx"), frame.integer("fchirpEndIdx")
    return Profile(
        start_ghz=chirp.number("startFreqConst"),
        slope_mhz_us=chirp.number("freqSlopeConst"),
        samples=chirp.integer("numAdcSamples"),
        sample_rate_ksps=chirp.number("digOutSampleRate"),
        idle_us=chirp.number("idleTimeConst"),
        adc_start_us=chirp.number("adcStartTimeConst"),
        ramp_end_us=chirp.number("rampEndTime"),
        rx_gain_db=chirp.integer("rxGain") & 0x3F if "rxGain" in chirp else Profile.rx_gain_db,
        loops=frame.integer("loopCount"),
        frames=frame.integer("frameCount"),
        period_ms=frame.number("periodicity"),
        rx_mask=root["apiname_channel_cfg"].mask("rx0En", "rx1En", "rx2En", "rx3En"),
        tx_slots=loop_chirps([Chirps(first, last, 0, tx_mask)], first, last)[1],
        adc_bits=coded(ADC_BITS, adc.integer("bitsVal"), "bitsVal"),
        sampling=coded(_SAMPLINGS, adc.integer("formatVal"), "formatVal"),
        q_first=bool(adc.integer("IQSwap")),
        lanes=lanes(root["apiname_lvdslane_cfg"].mask("lane1En", "lane2En", "lane3En", "lane4En")),
    )


class _Log:
    """The calls that succeeded in a sitting, up to its last start: what was set after that shaped no capture."""

    def __init__(self, text: str) -> None:
        self._calls: list[tuple[str, list[str]]] = []
        for name, rest in _LOG_LINE.findall(text):
            *values, status = (value.strip() for value in rest.strip().rstrip(",").split(","))
            if status == "0":
                self._calls.append((name.lower(), values))
        starts = [index for index, (name, _) in enumerate(self._calls) if name == "sensorstart"]
        if starts:
            del self._calls[starts[-1] :]

    @property
    def has_advanced_frames(self) -> bool:
        """Studio logs each plain frame a second time, as an advanced one of a single subframe."""
        match [(name, values) for name, values in self._calls if name.endswith("frameconfig")]:
            case [*_, ("frameconfig", _), ("advancedframeconfig", ["1", *_])]:
                return False
            case [*_, ("advancedframeconfig", _)]:
                return True
        return False

    def every(self, name: str, count: int) -> list[list[int]]:
        rows = [values[:count] for called, values in self._calls if called == name.lower()]
        if any(len(values) < count for values in rows):
            raise ValueError(f"an API:{name} line has fewer than {count} values")
        return [[integer(value, f"a value of API:{name}") for value in values] for values in rows]

    def last(self, name: str, count: int) -> list[int]:
        if rows := self.every(name, count):
            return rows[-1]
        raise ValueError(f"the log has no successful API:{name} line")


def parse_log(text: str) -> Profile:
    """Read a `_LogFile.txt`, whose values are in the chip's register units."""
    log = _Log(text)
    if log.has_advanced_frames:
        raise ValueError(_ADVANCED)
    first, last, frames, loops, period = log.last("FrameConfig", 5)
    table = [Chirps(row[0], row[1], row[2], row[7], row[4]) for row in log.every("ChirpConfig", 8)]
    profile_id, tx_slots = loop_chirps(table, first, last)
    chirp = {row[0]: row for row in log.every("ProfileConfig", 14)}.get(profile_id)
    if chirp is None:
        raise ValueError(f"the log has no successful API:ProfileConfig line for profile {profile_id}")
    bits, sampling = log.last("AdcOutConfig", 2)
    # The synthesiser of a 60 GHz part steps by three quarters as much.
    step_hz = (2.7e9 if _CHIP_60_GHZ.search(text) else 3.6e9) / 2**26
    return Profile(
        start_ghz=round(chirp[1] * step_hz / 1e9, 6),
        slope_mhz_us=round(chirp[7] * step_hz * 900 / 1e6, 3),
        samples=chirp[9],
        sample_rate_ksps=chirp[10],
        idle_us=chirp[2] / 100,
        adc_start_us=chirp[3] / 100,
        ramp_end_us=chirp[4] / 100,
        rx_gain_db=chirp[13] & 0x3F,
        loops=loops,
        frames=frames,
        period_ms=period / 200_000,
        rx_mask=log.last("ChannelConfig", 2)[1],
        tx_slots=tx_slots,
        adc_bits=coded(ADC_BITS, bits, "the ADC width"),
        sampling=coded(_SAMPLINGS, sampling, "the ADC format"),
        q_first=bool(log.last("DataFmtConfig", 4)[3]),
        lanes=lanes(log.last("LaneConfig", 1)[0]) if log.every("LaneConfig", 1) else 2,
    )
