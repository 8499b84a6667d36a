"""TI's `.cfg` files: the commands of the radar's serial port, one a line."""

import re
from dataclasses import dataclass

from edge_agent.radar.profile import Profile
from edge_agent.radar.profile_files._values import ADC_BITS, SAMPLINGS, Chirps, coded, integer, loop_chirps, number

_COMMENT = re.compile(r"%|#|//")


@dataclass(frozen=True)
class _Command:
    line: int
    name: str
    arguments: list[str]

    def number(self, index: int) -> float:
        return number(*self._argument(index))

    def integer(self, index: int) -> int:
        return integer(*self._argument(index))

    def _argument(self, index: int) -> tuple[str, str]:
        if not -len(self.arguments) <= index < len(self.arguments):
            raise ValueError(f"line {self.line}: {self.name} has too few values")
        return self.arguments[index], f"line {self.line}: value {index % len(self.arguments) + 1} of {self.name}"


def split_commands(text: str) -> list[tuple[int, list[str]]]:
    """Return the line number and the words of each command, without comments."""
    lines = (_COMMENT.split(line, maxsplit=1)[0].split() for line in text.split("\n"))
    return [(line, words) for line, words in enumerate(lines, 1) if words]


class _Script:
    """The commands of a file, by name in any letter case. As on the radar, the last of a kind holds."""

    def __init__(self, text: str) -> None:
        self._commands = [_Command(line, name, arguments) for line, (name, *arguments) in split_commands(text)]

    def every(self, name: str, *counts: int) -> list[_Command]:
        found = [command for command in self._commands if command.name.lower() == name.lower()]
        for command in found:
            if counts and len(command.arguments) not in counts:
                raise ValueError(f"line {command.line}: {name} has {len(command.arguments)} values, not {counts[0]}")
        return found

    def optional(self, name: str, *counts: int) -> _Command | None:
        return next(reversed(self.every(name, *counts)), None)

    def required(self, name: str, *counts: int) -> _Command:
        if command := self.optional(name, *counts):
            return command
        raise ValueError(f"there is no {name} line")


def parse_cfg(text: str, *, any_stream: bool = False) -> Profile:
    """Read the commands that shape the data. Those for on-chip detection are passed over."""
    script = _Script(text)
    if (mode := script.optional("dfeDataOutputMode")) and mode.integer(0) != 1:
        raise ValueError(f"line {mode.line}: only plain frames (dfeDataOutputMode 1) are supported")
    if not any_stream and (stream := script.optional("lvdsStreamCfg")):
        _require_plain(stream)
    script.required("profileCfg")
    frame, channels = script.required("frameCfg", 7, 8), script.required("channelCfg")
    table = [
        Chirps(row.integer(0), row.integer(1), row.integer(2), row.integer(7), row.number(4))
        for row in script.every("chirpCfg", 8)
    ]
    profile_id, tx_slots = loop_chirps(table, frame.integer(0), frame.integer(1))
    chirp = {row.integer(0): row for row in script.every("profileCfg", 14)}.get(profile_id)
    if chirp is None:
        raise ValueError(f"the chirps use profile {profile_id}, which no profileCfg line defines")
    adc, buffer = script.required("adcCfg", 2), script.optional("adcbufCfg", 5, 4)
    vital_signs = script.optional("vitalSignsCfg")
    return Profile(
        start_ghz=chirp.number(1),
        idle_us=chirp.number(2),
        adc_start_us=chirp.number(3),
        ramp_end_us=chirp.number(4),
        slope_mhz_us=chirp.number(7),
        samples=chirp.integer(9),
        sample_rate_ksps=chirp.number(10),
        rx_gain_db=chirp.integer(13) & 0x3F,  # higher bits hold the RF gain target
        loops=frame.integer(2),
        frames=frame.integer(3),
        period_ms=frame.number(-3),  # the AWR294x puts one more value before it
        rx_mask=channels.integer(0),
        tx_slots=tx_slots,
        adc_bits=coded(ADC_BITS, adc.integer(0), f"line {adc.line}: the ADC width"),
        sampling=coded(SAMPLINGS, adc.integer(1), f"line {adc.line}: the ADC format"),
        q_first=bool(buffer and buffer.integer(-3)),  # SDK 1 has no leading subframe number
        vital_signs_range_m=(vital_signs.number(0), vital_signs.number(1)) if vital_signs else None,
    )


def _require_plain(stream: _Command) -> None:
    """Point clouds that have headers are looked for in the data, as TI's recorder may have put them in another file."""
    if stream.integer(2) > 1:
        raise ValueError(f"line {stream.line}: lvdsStreamCfg mixes other data with the samples; only format 1 is read")
    if stream.integer(2) and stream.arguments[3:] and stream.integer(3) and not stream.integer(1):
        raise ValueError(f"line {stream.line}: the last value of lvdsStreamCfg puts point clouds between the frames")


def to_cfg(profile: Profile) -> str:
    """Write the commands that shape the data. A `.cfg` has no place for the number of lanes."""
    p = profile
    lines = [
        "dfeDataOutputMode 1",
        f"channelCfg {p.rx_mask} {p.tx_mask} 0",
        f"adcCfg {ADC_BITS.index(p.adc_bits)} {SAMPLINGS.index(p.sampling)}",
        f"adcbufCfg -1 {int(not p.is_complex)} {int(p.q_first)} 1 1",
        f"profileCfg 0 {p.start_ghz:.12g} {p.idle_us:.12g} {p.adc_start_us:.12g} {p.ramp_end_us:.12g} 0 0 "
        f"{p.slope_mhz_us:.12g} 1 {p.samples} {p.sample_rate_ksps:.12g} 0 0 {p.rx_gain_db}",
        *(f"chirpCfg {slot} {slot} 0 0 0 0 0 {mask}" for slot, mask in enumerate(p.tx_slots)),
        f"frameCfg 0 {len(p.tx_slots) - 1} {p.loops} {p.frames} {p.period_ms:.12g} 1 0",
    ]
    if p.vital_signs_range_m:
        near_m, far_m = p.vital_signs_range_m
        lines.append(f"vitalSignsCfg {near_m:.12g} {far_m:.12g} 256 512 1 0.1 0.05 100000 300000")
    else:
        lines.append(f"lvdsStreamCfg -1 {int(p.chirp_header_bytes > 0)} 1 0")
    return "\n".join(lines) + "\n"
