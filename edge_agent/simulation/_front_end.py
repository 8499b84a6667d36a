"""The radar's mixer and ADC: reflectors in, samples and wire bytes out."""

import math

import numpy as np
from numpy.typing import NDArray

from edge_agent.radar.profile import Profile
from edge_agent.simulation._signals import Array

Beat = NDArray[np.complex64]

# In 16-bit counts. A reflector of strength 1 sits 38 dB below full scale, about as a person at 1 m does.
COUNTS_PER_UNIT = 400.0
FULL_SCALE = 2**15
# Every ADC has some offset, in I and in Q.
_OFFSET_COUNTS = 30 - 18j
# Receivers and transmitters lie half a wavelength apart, so an echo from off the axis turns this far at each.
_ANTENNA_STEP_RAD = 0.6


def reach_m(profile: Profile) -> float:
    """The range past which the IF filter lets nothing through."""
    return profile.bin_m * profile.samples / (1 if profile.sampling == "complex" else 2)


def beat_signal(profile: Profile, range_m: Array, strength: Array, gain: NDArray[np.complex128]) -> Beat:
    """Noiseless counts, shaped (frames, samples), of reflectors shaped (frames, reflectors):

    y[n] = gain · Σ strength · exp(j (4π range / λ + 2π (range / bin) (n − N/2) / N))
    """
    samples = profile.samples
    step = 2 * np.pi * range_m / (profile.bin_m * samples)
    start = (4 * np.pi * range_m / profile.wavelength_m - step * samples / 2) % (2 * np.pi)
    weight = (COUNTS_PER_UNIT * gain[:, None] * strength * (range_m < reach_m(profile))).astype(np.complex64)
    # Writing n as a·side + b makes the sum a matrix product, with 2√N exponentials a reflector in place of N.
    side = math.ceil(math.sqrt(samples))
    index, step32 = np.arange(side, dtype=np.float32), step.astype(np.float32)
    coarse = weight[:, None, :] * _phasor(start.astype(np.float32)[:, None] + step32[:, None] * (side * index)[:, None])
    signal = (coarse @ _phasor(step32[:, :, None] * index)).reshape(len(range_m), -1)[:, :samples]
    return np.asarray(signal + _OFFSET_COUNTS, np.complex64)


def digitise(profile: Profile, beat: Beat, noise_counts: float, rng: np.random.Generator) -> NDArray[np.int16]:
    """One frame's ADC values, shaped (loops, transmitters, receivers, I and Q or I alone, samples)."""
    antennas = np.arange(len(profile.tx_slots) * profile.receivers, dtype=np.float32)
    turned = beat * _phasor(_ANTENNA_STEP_RAD * antennas).reshape(-1, profile.receivers, 1, 1)
    clean = np.concatenate([turned.real, turned.imag], axis=2) if profile.is_complex else turned.real
    values = rng.standard_normal((profile.loops, *clean.shape), np.float32)
    values *= noise_counts
    values += clean
    values /= adc_step(profile)
    limit = FULL_SCALE // adc_step(profile)
    return np.clip(np.rint(values, out=values), -limit, limit - 1, out=values).astype(np.int16)


def adc_step(profile: Profile) -> int:
    """One step of the ADC, in 16-bit counts."""
    return 1 << (16 - profile.adc_bits)


def wire_bytes(profile: Profile, values: NDArray[np.int16]) -> bytes:
    """Lay out one frame as a DCA1000 receives it."""
    words = values.view(np.uint16).reshape(profile.chirps, *values.shape[2:])
    if profile.adc_bits < 16:
        words = words & (2**profile.adc_bits - 1)
    if profile.q_first:
        words = words[:, :, ::-1]
    if profile.lanes == 4:
        lanes = np.zeros((profile.chirps, 4, *words.shape[2:]), np.uint16)
        lanes[:, [rx for rx in range(4) if profile.rx_mask >> rx & 1]] = words
        words = lanes.transpose(0, 3, 2, 1)
    elif profile.is_complex:
        words = words.reshape(*words.shape[:3], -1, 2).swapaxes(2, 3)
    words = words.reshape(profile.chirps, -1)
    if profile.chirp_header_bytes:
        words = np.pad(words, ((0, 0), (profile.chirp_header_bytes // 2, 0)))
    return words.astype("<u2", copy=False).tobytes()


def _phasor(angle: NDArray[np.float32]) -> Beat:
    # Single-precision sines are vectorised, and complex exponentials are not.
    phasor = np.empty(angle.shape, np.complex64)
    phasor.real, phasor.imag = np.cos(angle), np.sin(angle)
    return phasor
