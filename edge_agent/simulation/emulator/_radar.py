"""An IWR1642's firmware as its serial ports show it. No I/O, and none of the host's tables."""

import struct

import numpy as np
from numpy.typing import NDArray

from edge_agent.radar.limits import Firmware
from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files import parse_profile
from shared.errors import InputError

_PROMPT = "mmwDemo:/>"
_VERSIONS = {Firmware.SDK2: "02.00.00.04", Firmware.SDK3: "03.05.00.04", Firmware.VITAL_SIGNS: "02.00.00.04"}
_LONGEST_LINE = 254

# The number of arguments of each setting. Every one must be given before the radar starts.
_RADIO = {
    "dfeDataOutputMode": 1,
    "channelCfg": 3,
    "adcCfg": 2,
    "adcbufCfg": 5,
    "profileCfg": 14,
    "chirpCfg": 8,
    "frameCfg": 7,
    "lowPower": 2,
    "calibDcRangeSig": 5,
}
_DEMO = _RADIO | {
    "bpmCfg": 4,
    "guiMonitor": 7,
    "multiObjBeamForming": 3,
    "extendedMaxVelocity": 2,
    "clutterRemoval": 2,
    "compRangeBiasAndRxChanPhase": 17,
    "measureRangeBiasAndRxChanPhase": 3,
    "CQRxSatMonitor": 5,
    "CQSigImgMonitor": 3,
    "analogMonitor": 2,
    "lvdsStreamCfg": 4,
}
_SETTINGS = {
    Firmware.SDK2: _DEMO | {"cfarCfg": 8, "peakGrouping": 6, "nearFieldCfg": 4},
    Firmware.SDK3: _DEMO | {"cfarCfg": 9, "aoaFovCfg": 5, "cfarFovCfg": 4, "calibData": 3},
    Firmware.VITAL_SIGNS: _RADIO | {"guiMonitor": 5, "vitalSignsCfg": 9, "motionDetection": 4},
}
# What must have been given since `flushCfg`, before each of these.
_AFTER = {
    "profileCfg": "dfeDataOutputMode",
    "chirpCfg": "profileCfg",
    "frameCfg": "chirpCfg",
}
_FIXED_BY_FIRST_START = ("channelCfg", "adcCfg", "lowPower")

_DSP_CYCLES_PER_MS = 600_000
# Brings a simulated person's range bin to the few thousand counts that real ones have.
_FFT_GAIN = 1 / 16


class Radar:
    """Answers commands. `profile` is set while it is running. Whatever it refuses is added to `violations`."""

    def __init__(self, firmware: Firmware, violations: list[str]) -> None:
        self.firmware, self._violations = firmware, violations
        self.profile: Profile | None = None
        self.reboot()

    def reboot(self, stray: bytes = b"") -> None:
        """Forget everything. `stray` bytes are left in the line buffer, as a modem probe leaves them."""
        self.profile = None
        self._line = stray
        self._stray = bool(stray)
        self._given: dict[str, list[str]] = {}
        self._fixed: dict[str, list[str]] = {}

    def receive(self, data: bytes) -> bytes:
        """Return the echo of each whole line, the reply and the prompt."""
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[: _LONGEST_LINE + 1]
        output = b""
        for line in lines:
            text = line.decode("latin-1").strip()
            replies = self._answer(text)
            if replies and replies[-1] not in ("Done", "Skipped") and not self._stray:
                self._violations.append(f"radar: {text!r}: {replies[0]}")
            self._stray = False
            output += line + "".join(f"\n\r{reply}" for reply in [*replies, _PROMPT]).encode("latin-1")
        return output

    def _answer(self, line: str) -> list[str]:
        if not line or line.startswith("%"):
            return ["Skipped"] if line else []
        name, *arguments = line.split()
        match name:
            case "version":
                return [
                    "Platform                : xWR16xx",
                    f"mmWave SDK Version      : {_VERSIONS[self.firmware]}",
                    "Done",
                ]
            case "help":
                return [
                    *(f"{setting}: <{count} values>" for setting, count in _SETTINGS[self.firmware].items()),
                    "Done",
                ]
            case "sensorStop":
                running, self.profile = self.profile, None
                return ["Done"] if running else ["Ignored: Sensor is already stopped", "Done"]
            case "sensorStart":
                return self._start()
            case "flushCfg" if not self.profile:
                self._given = {}
                return ["Done"]
        return self._set(name, arguments, line)

    def _set(self, name: str, arguments: list[str], line: str) -> list[str]:
        if name != "flushCfg" and name not in _SETTINGS[self.firmware]:
            return [f"'{name}' is not recognized as a CLI command"]
        if self.profile:
            self._violations.append(f"radar: {line!r}: sent while the sensor runs")
            return ["Ignored: This command is not allowed after sensor has started", "Done"]
        if len(arguments) != _SETTINGS[self.firmware][name] or len(line) > _LONGEST_LINE or "," in line:
            return ["Error: Invalid usage of the CLI command", "Error -1"]
        if name in _AFTER and _AFTER[name] not in self._given:
            return [f"Error: {_AFTER[name]} must come first", "Error -1"]
        self._given.setdefault(name, []).append(" ".join([name, *arguments]))
        return ["Done"]

    def _start(self) -> list[str]:
        if missing := [name for name in _SETTINGS[self.firmware] if name not in self._given]:
            return [f"Error: Full configuration must be provided, and {missing[0]} is missing", "Error -1"]
        fixed = {name: self._given[name][-1:] for name in _FIXED_BY_FIRST_START}
        if self._fixed not in ({}, fixed):
            return ["Exception: mss_main.c, line 1."]
        try:
            profile = parse_profile("\n".join(line for lines in self._given.values() for line in lines), "")
        except InputError:
            return ["Error -1"]
        if not self._can_run(profile):
            return ["Error -1"]
        calibration = [] if self._fixed else ["Debug: Init Calibration Status = 0x7fe"]
        self.profile, self._fixed = profile, fixed
        return [*calibration, "Done"]

    def _can_run(self, p: Profile) -> bool:
        sweeps = p.start_ghz >= 76 and p.start_ghz + p.slope_mhz_us * p.ramp_end_us / 1000 <= 81
        has_time = 2 * p.chirps * (p.idle_us + p.ramp_end_us) <= 1000 * p.period_ms
        streams = self._given.get("lvdsStreamCfg", [""])[-1] == "lvdsStreamCfg -1 0 1 0"
        own = {
            Firmware.SDK2: streams and not p.q_first and p.loops in (16, 32, 64, 128),
            Firmware.SDK3: streams and p.q_first and p.loops in range(12, 256, 4),
            Firmware.VITAL_SIGNS: self._given["guiMonitor"][-1].split()[3] == "0",
        }
        low_power = self._given["lowPower"][-1] == "lowPower 0 1"
        return sweeps and has_time and low_power and p.is_complex and own[self.firmware]


def vital_signs_packet(profile: Profile, frame: int, chirp: NDArray[np.complex64]) -> bytes:
    """The packet for one frame. The firmware's own estimates are left at zero."""
    form = profile.range_bin_format()
    size = round(profile.samples * profile.bin_m / form.bin_m)
    spectrum = _FFT_GAIN * np.fft.fft(chirp * np.hanning(len(chirp)), size)[form.first_bin :][: form.width]
    words = np.clip(np.rint(np.column_stack([spectrum.real, spectrum.imag])), -32768, 32767).astype("<i2")
    statistics = struct.pack("<12x2H112x", form.first_bin, form.first_bin + len(spectrum) - 1)
    body = struct.pack("<2I", 6, 128) + statistics + struct.pack("<2I", 2, words.nbytes) + words.tobytes()
    length = (40 + len(body) + 31) // 32 * 32
    cycles = round(frame * profile.period_ms * _DSP_CYCLES_PER_MS) % 2**32
    header = struct.pack("<8I", 0x02000004, length, 0xA1642, frame % 2**32, cycles, 99, 2, 0)
    return (b"\x02\x01\x04\x03\x06\x05\x08\x07" + header + body).ljust(length, b"\x0f")
