"""Small captures and profiles of every form, built from the formats' descriptions and not with the product's code."""

import json
import struct

import numpy as np

from edge_agent.radar.capture import open_capture
from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files import to_cfg

# 8,192 bytes a frame, which is no whole number of packets.
SMALL = Profile(samples=64, loops=8, rx_mask=15)


def echoes(profile=SMALL, frames=40, seed=0):
    """Integer I + jQ shaped (frames, loops, slots, receivers, samples): a wall, a moving chest, and noise."""
    rng = np.random.default_rng(seed)
    shape = (frames, profile.loops, len(profile.tx_slots), profile.receivers, profile.samples)
    n = np.arange(profile.samples) / profile.samples
    antennas = np.exp(2j * np.pi * rng.random((2, *shape[2:4], 1)))
    chest = np.exp(6j * np.sin(np.arange(frames) / 10)).reshape(-1, 1, 1, 1, 1)
    signal = 700 * antennas[0] * np.exp(2j * np.pi * 13.7 * n) + 500 * chest * antennas[1] * np.exp(
        2j * np.pi * 6.3 * n
    )
    return np.round(signal + 20 * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)))


def wire(iq, profile=SMALL, reordered=False, interleaved=False):
    """The bytes that the card sends for these samples."""
    parts = [iq.imag, iq.real] if profile.q_first else [iq.real, iq.imag]
    words = np.stack(parts if profile.is_complex else [iq.real], axis=-1)  # ..., receiver, sample, channel
    if interleaved:
        words = words.swapaxes(3, 4)
    if profile.lanes == 4:
        lanes = np.zeros((*words.shape[:3], 4, *words.shape[4:]))
        lanes[:, :, :, [bit for bit in range(4) if profile.rx_mask >> bit & 1]] = words
        words = np.moveaxis(lanes, 3, -1)
    elif profile.is_complex and not reordered:
        words = words.reshape(-1, 2, 2).swapaxes(1, 2)
    return (words.astype(int) % 2**profile.adc_bits).astype("<u2").tobytes()


def means(iq, receiver=0, slot=0):
    return iq[:, :, slot, receiver].mean(axis=1)


def packets(stream, start=0):
    """The card's datagrams."""
    return [
        struct.pack("<I", ((start + at) // 1456 + 1) % 2**32)
        + (start + at).to_bytes(6, "little")
        + stream[at : at + 1456]
        for at in range(0, len(stream), 1456)
    ]


def studio_records(datagrams):
    return b"".join(each[:4] + struct.pack("<I", len(each) - 10) + each[4:] for each in datagrams)


def _ethernet(port, datagram):
    udp = struct.pack(">4H", 1024, port, 8 + len(datagram), 0) + datagram
    ip = struct.pack(">BBHHHBBH8x", 0x45, 0, 20 + len(udp), 0, 0x4000, 255, 17, 0)
    return (bytes(12) + b"\x08\x00" + ip + udp).ljust(60, b"\0")


def pcap(traffic, order="<"):
    """`traffic` lists each datagram with its destination port."""
    frames = [_ethernet(*each) for each in traffic]
    records = (struct.pack(f"{order}4I", 0, 0, len(frame), len(frame)) + frame for frame in frames)
    return struct.pack(f"{order}I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 2**18, 1) + b"".join(records)


def pcapng(traffic):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<2I", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    frames = [_ethernet(*each) for each in traffic]
    opening = block(0x0A0D0D0A, struct.pack("<I2Hq", 0x1A2B3C4D, 1, 0, -1)) + block(1, struct.pack("<2HI", 1, 0, 0))
    return opening + b"".join(block(6, struct.pack("<5I", 0, 0, 0, len(f), len(f)) + f) for f in frames)


def uart_packet(
    frame, bins, first_bin=8, statistics_bytes=128, period_ms=50, types=(6, 2), sdk=0x02000004, platform=0xA1642
):
    words = np.column_stack([np.real(bins), np.imag(bins)]).astype("<i2").tobytes()
    statistics = (bytes(12) + struct.pack("<2H", first_bin, first_bin + len(bins) - 1)).ljust(statistics_bytes, b"\0")
    body = struct.pack("<2I", types[0], len(statistics)) + statistics + struct.pack("<2I", types[1], len(words)) + words
    length = -(-(40 + len(body)) // 32) * 32
    header = struct.pack("<8I", sdk, length, platform, frame, frame * period_ms * 600_000 % 2**32, 99, 2, 0)
    return (bytes([2, 1, 4, 3, 6, 5, 8, 7]) + header + body).ljust(length, b"\x0f")


def save(folder, data, profile=SMALL, name="take.bin"):
    """Write a capture, with its profile beside it unless that is None."""
    (folder / name).write_bytes(data)
    if profile:
        (folder / name).with_suffix(".cfg").write_text(to_cfg(profile))
    return folder / name


class Read:
    """A whole capture, read."""

    def __init__(self, path, radar=None, **options):
        with open_capture(path, radar, **options) as capture:
            self.blocks = list(capture)
        self.format, self.warnings, self.progress = capture.format, "\n".join(capture.warnings), capture.progress
        assert [block.first for block in self.blocks] == [0, *np.cumsum([len(each) for each in self.blocks])[:-1]]
        self.samples = np.concatenate([block.samples for block in self.blocks])
        self.valid = np.concatenate([block.valid for block in self.blocks])


# One configuration in each of mmWave Studio's formats.
STUDIO = Profile(
    slope_mhz_us=29.982, samples=256, sample_rate_ksps=5000, idle_us=100, ramp_end_us=60, loops=128, period_ms=40,
    frames=100, rx_mask=15, q_first=False,
)  # fmt: skip
STUDIO_LOG = "".join(
    f"01-Jan-2026 10:00:00: API:{call},\n"
    for call in [
        "select_chip_version,AR1642,0",
        "ChannelConfig,3,15,0",
        "AdcOutConfig,2,1,0",
        "DataFmtConfig,15,2,1,0,1,0",
        "LaneConfig,3,0",
        "ProfileConfig,0,1435384036,10000,600,6000,0,0,621,0,256,5000,0,0,30,0",
        "ChirpConfig,0,0,0,0,0,0,0,1,0",
        "FrameConfig,0,0,8,64,8000000,0,512,0",
        "FrameConfig,0,0,100,128,8000000,0,512,0",
        "AdvancedFrameConfig,1,0,0,0,1,128,8000000,0,1,1,8000000,0",
        "FrameConfig,0,0,100,255,10,0,512,-1",
        "SensorStart,0",
        "FrameConfig,0,0,5,16,8000000,0,512,0",
    ]
)
_SECTIONS = {
    "channel": {"rx0En": 1, "rx1En": 1, "rx2En": 1, "rx3En": 1, "tx0En": 1},
    "adc": {"bitsVal": 2, "formatVal": 1, "IQSwap": 0},
    "lvdslane": {"lane1En": 1, "lane2En": 1, "lane3En": 0, "lane4En": 0},
    "profile": {
        "startFreqConst": "77,0", "freqSlopeConst": "29,982", "idleTimeConst": 100, "adcStartTimeConst": 6,
        "rampEndTime": 60, "numAdcSamples": 256, "digOutSampleRate": 5000, "rxGain": 30,
    },
    "frame": {"fchirpStartIdx": 0, "fchirpEndIdx": 0, "loopCount": 128, "frameCount": 100, "periodicity": 40},
}  # fmt: skip
STUDIO_XML = '<?xml version="1.0" encoding="utf-8" ?>\n<configuration>\n{}</configuration>\n'.format(
    "".join(
        f"<apiname_{section}_cfg>\n"
        + "".join(f'  <param name="{name}" value="{value}" />\n' for name, value in values.items())
        + f"</apiname_{section}_cfg>\n"
        for section, values in _SECTIONS.items()
    )
)
_RF_CONFIG = {
    "rlChanCfg_t": {"rxChannelEn": "0xF", "txChannelEn": "0x3"},
    "rlAdcOutCfg_t": {"fmt": {"b2AdcBits": 2, "b2AdcOutFmt": 1}},
    "rlProfiles": [{"rlProfileCfg_t": {
        "profileId": 0, "startFreqConst_GHz": 77.0, "freqSlopeConst_MHz_usec": 29.982, "idleTimeConst_usec": 100.0,
        "adcStartTimeConst_usec": 6.0, "rampEndTime_usec": 60.0, "numAdcSamples": 256, "digOutSampleRate": 5000.0,
        "rxGain_dB": "0x1E",
    }}],
    "rlChirps": [{"rlChirpCfg_t": {"chirpStartIdx": 0, "chirpEndIdx": 0, "profileId": 0, "txEnable": "0x1"}}],
    "rlFrameCfg_t": {
        "chirpStartIdx": 0, "chirpEndIdx": 0, "numLoops": 128, "numFrames": 100, "framePeriodicity_msec": 40.0,
    },
}  # fmt: skip
_CAPTURE_CONFIG = {
    "rlDevDataFmtCfg_t": {"iqSwapSel": 0, "chInterleave": 1},
    "rlDevDataPathCfg_t": {"transferFmtPkt0": "0x1"},
    "rlDevLaneEnable_t": {"laneEn": "0x3"},
}
STUDIO_JSON = json.dumps(
    {"mmWaveDevices": [{"rfConfig": _RF_CONFIG, "rawDataCaptureConfig": _CAPTURE_CONFIG}]}, indent=1
)
