"""What the radar transmits and how its samples are laid out."""

from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Literal, NamedTuple

from edge_agent.frames import FrameFormat
from edge_agent.radar._boards import fft_size, likely_board

LIGHT_M_S = 299_792_458.0
# Far above any real frame (a few MB), and small enough to hold in memory on a Pi.
MAX_FRAME_BYTES = 32 * 2**20

Sampling = Literal["real", "complex", "complex2x"]

# Wide enough for every TI part, so that a value outside can only be a mistake, such as the wrong unit.
_PLAUSIBLE = {
    "start_ghz": ("start frequency in GHz", 1, 300),
    "slope_mhz_us": ("slope in MHz/µs", 0.01, 1000),
    "samples": ("number of samples", 8, 8192),
    "sample_rate_ksps": ("sample rate in ksps", 10, 100_000),
    "idle_us": ("idle time in µs", 0, 1e6),
    "adc_start_us": ("ADC start time in µs", 0, 1e4),
    "ramp_end_us": ("ramp end time in µs", 0, 1e6),
    "loops": ("number of loops", 1, 4096),
    "period_ms": ("frame period in ms", 0.1, 10_000),
    "rx_mask": ("receiver mask", 1, 15),
    "frames": ("number of frames", 0, 2**32),
    "rx_gain_db": ("receiver gain in dB", 0, 63),
    "chirp_header_bytes": ("chirp header size", 0, 1024),
}


class Antenna(NamedTuple):
    """A pair of a transmitter and a receiver."""

    place: float  # along the board, in half wavelengths
    tx_slot: int
    receiver: int  # counted among those that are enabled


@dataclass(frozen=True)
class Profile:
    """A radar's configuration. The defaults are the paper's chirp, 32 times every 50 ms, on one receiver.

    An impossible combination raises ValueError. Whether a chip can run the profile is a matter for `limits`.
    """

    start_ghz: float = 77.0
    slope_mhz_us: float = 70.0
    samples: int = 200
    sample_rate_ksps: float = 4000.0
    idle_us: float = 7.0
    adc_start_us: float = 6.0
    ramp_end_us: float = 57.0
    loops: int = 32
    period_ms: float = 50.0
    frames: int = 0  # 0 is endless
    rx_mask: int = 1
    tx_slots: tuple[int, ...] = (1,)  # the transmitter mask of each chirp in a loop
    rx_gain_db: int = 30
    sampling: Sampling = "complex"
    adc_bits: int = 16
    q_first: bool = True  # two lanes carry Q0 Q1 I0 I1, as from SDK 3, and not I0 I1 Q0 Q1
    lanes: int = 2
    chirp_header_bytes: int = 0  # an HSI header before each chirp
    vital_signs_range_m: tuple[float, float] | None = None  # the bins that TI's vital signs firmware sends

    def __post_init__(self) -> None:
        for field, (name, low, high) in _PLAUSIBLE.items():
            if not low <= getattr(self, field) <= high:
                raise ValueError(f"the {name} is {getattr(self, field)}, outside {low:g} to {high:g}")
        if not 1 <= len(self.tx_slots) <= 512:
            raise ValueError(f"a loop has {len(self.tx_slots)} chirps, outside 1 to 512")
        if self.adc_bits not in (12, 14, 16) or self.lanes not in (2, 4):
            raise ValueError(f"{self.adc_bits}-bit samples on {self.lanes} lanes are not a form that a DCA1000 records")
        if self.frame_bytes > MAX_FRAME_BYTES:
            raise ValueError(f"a frame would take {self.frame_bytes:,} bytes, over the limit of {MAX_FRAME_BYTES:,}")
        if self.chirps * self.sampling_us > self.period_ms * 1000:
            raise ValueError(f"{self.chirps} chirps of {self.sampling_us:g} µs do not fit in {self.period_ms:g} ms")
        if self.vital_signs_range_m and not 0 <= self.vital_signs_range_m[0] < self.vital_signs_range_m[1] <= 100:
            raise ValueError("the range in vitalSignsCfg must run from near to far, within 100 m")

    @property
    def is_complex(self) -> bool:
        return self.sampling != "real"

    @property
    def receivers(self) -> int:
        return self.rx_mask.bit_count()

    @property
    def tx_mask(self) -> int:
        """Every transmitter that chirps."""
        return reduce(or_, self.tx_slots)

    @property
    def antennas(self) -> tuple[Antenna, ...]:
        """The array, in order of place.

        It has each transmitter that chirps alone and lies in the receivers' line, or failing that the first chirp.
        """
        board = likely_board(self.start_ghz, self.tx_mask)
        in_line = {1 << bit: place for bit, place in enumerate(board.tx_places) if place is not None}
        slots = {self.tx_slots.index(mask): place for mask, place in in_line.items() if mask in self.tx_slots}
        receivers = [place for bit, place in enumerate(board.rx_places) if self.rx_mask >> bit & 1]
        return tuple(
            Antenna(float(tx_place + rx_place), slot, receiver)
            for slot, tx_place in (slots or {0: 0}).items()
            for receiver, rx_place in enumerate(receivers)
        )

    @property
    def chirps(self) -> int:
        """Chirps in a frame, of all transmitters."""
        return self.loops * len(self.tx_slots)

    @property
    def frame_rate_hz(self) -> float:
        return 1000 / self.period_ms

    @property
    def sampling_us(self) -> float:
        return 1000 * self.samples / self.sample_rate_ksps

    @property
    def wavelength_m(self) -> float:
        """At the middle of the sampled sweep, which is what the phase of a range bin follows."""
        return LIGHT_M_S / (self.start_ghz * 1e9 + self.slope_mhz_us * 1e6 * (self.adc_start_us + self.sampling_us / 2))

    @property
    def bin_m(self) -> float:
        """The range resolution, c / 2B."""
        return LIGHT_M_S / (2 * self.slope_mhz_us * 1e6 * self.sampling_us)

    @property
    def chirp_bytes(self) -> int:
        """One chirp of every receiver. Four lanes always carry four receivers, the unused ones as zeros."""
        receivers = 4 if self.lanes == 4 else self.receivers
        return self.chirp_header_bytes + receivers * self.samples * (4 if self.is_complex else 2)

    @property
    def frame_bytes(self) -> int:
        return self.chirps * self.chirp_bytes

    @property
    def bytes_per_s(self) -> float:
        return self.frame_bytes * self.frame_rate_hz

    def frame_format(self, both_channels: bool = False, *, array: bool = False) -> FrameFormat:
        """The frames that its ADC samples give: I alone, or I and Q if wanted and recorded.

        With `array` they have every antenna, and I and Q if recorded. A lone antenna raises ValueError.
        """
        places = tuple(antenna.place for antenna in self.antennas) if array else ()
        if len(places) == 1:
            raise ValueError("the array needs two antennas or more in a line, and the profile has one")
        kind: Literal["real", "complex"] = "complex" if (both_channels or array) and self.is_complex else "real"
        return FrameFormat(self.frame_rate_hz, self.wavelength_m, self.bin_m, self.samples, kind, antennas=places)

    def range_bin_format(self, bins: range | None = None) -> FrameFormat:
        """The frames that the vital signs firmware gives: `bins`, or those that this profile asks for."""
        bin_m = self.bin_m * self.samples / fft_size(self.samples)
        if bins is None:
            near_m, far_m = self.vital_signs_range_m or (0, 0)
            bins = range(int(near_m / bin_m), int(far_m / bin_m) + 1)
        return FrameFormat(self.frame_rate_hz, self.wavelength_m, bin_m, len(bins), "range_bins", bins.start)

    def __str__(self) -> str:
        slots = f" × {len(self.tx_slots)} TX" if len(self.tx_slots) > 1 else ""
        return (
            f"{self.start_ghz:.4g} GHz, {self.slope_mhz_us:.4g} MHz/µs, {self.sample_rate_ksps / 1000:g} Msps, "
            f"{self.samples} {'complex' if self.is_complex else 'real'} samples × {self.receivers} RX{slots} "
            f"× {self.loops} loops every {self.period_ms:g} ms"
        )
