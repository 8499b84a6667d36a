"""Tell from the first samples of a capture what no profile says, and whether the profile fits at all."""

import math

import numpy as np
from numpy.typing import NDArray

from edge_agent.radar.decode import Decoder
from edge_agent.radar.profile import Profile

# The id that opens an HSI header: as two lanes deliver it, and after TI's recorder has reordered it.
_HSI_IDS = (bytes.fromhex("dc0adc0ada0cda0c"), bytes.fromhex("dc0ada0cdc0ada0c"))
# Likewise, the id of the data that the demo's software sends after each frame.
_POINT_CLOUD_IDS = (bytes.fromhex("cc09cc09c90cc90c"), bytes.fromhex("cc09c90ccc09c90c"))
WITHOUT_POINT_CLOUDS = "Set the last value of lvdsStreamCfg to 0, and start again"
# A wrong word order gives each echo images, which fill the spectrum by more than this. Chance adds the second
# figure, divided by the root of the number of samples.
_CLEARLY_LOWER_DB, _CHANCE_DB = 0.5, 40.0
# With less of a lead than this share of that chance, a wrong order may be ahead.
_NARROW = 0.2
# Real rooms put 20 dB or more on the positive side. Noise alone gives about 0 dB.
_MIRRORED_DB = 6.0
# Under the right profile one chirp differs from the next by noise alone, so no other spacing does much better.
_CLEARLY_CLOSER = 3.0
# Differences below this share of the signal's power prove nothing, unless chirps repeat within the profile's loop.
_NEGLIGIBLE = 0.02
# Shorter spacings match in any smooth signal.
_SHORTEST_REPEAT_WORDS = 64
# So many steps do not share a period by chance.
_STEPS_TO_BELIEVE = 12
# A chirp this alike is the same chirp, and one this unlike is not. So many shifts are no accident.
_ALIKE, _UNLIKE, _SLIPS_TO_BELIEVE = 0.9, 0.7, 3
_MOST_FRAMES = 256
# Eight loops or more of any usual profile.
_START_WORDS = 2**16


def point_clouds(sample: bytes) -> str | None:
    """Say so if point clouds lie between the frames. Their size varies, which throws every later frame out of step."""
    if any(mark in sample for mark in _POINT_CLOUD_IDS):
        return "point clouds lie between its frames, as lvdsStreamCfg asked"
    return None


def chirp_header_bytes(sample: bytes, profile: Profile) -> int:
    """Return the size of the HSI header before each chirp, or 0. Raise ValueError if chirps are of another size."""
    for mark in _HSI_IDS:
        if len(pieces := sample.split(mark, 9)) > 2:
            stride = len(mark) + min(map(len, pieces[1:-1]))
            if not 52 <= stride - profile.chirp_bytes <= 512:
                raise ValueError(f"its chirp headers lie {stride:,} bytes apart, around chirps of another size")
            return stride - profile.chirp_bytes
    return 0


def is_msb_toggled(sample: bytes, profile: Profile) -> bool:
    """Whether the words gather around ±32,768, as after the recorder's MSBToggle, without sitting on the limits."""
    size = np.abs(np.frombuffer(sample, "<i2")[:_START_WORDS].astype(np.int32))
    size = size[size > 0]
    if profile.adc_bits < 16 or not len(size):
        return False
    return bool(np.mean(size > 24_576) > 0.9 and np.mean(size >= 32_767) < 0.5)


def sharpest(readings: list[tuple[bytes, Decoder]]) -> tuple[int, int | None]:
    """Return the index of the word order with clearly the sharpest echoes, or else 0, and that of a close rival."""
    # Every order holds the same power, so the one whose spectrum has the lowest floor has gathered it best.
    floors_db = []
    for sample, decoder in readings:
        power = _power_spectrum(sample, decoder) + 1e-3  # far below what rounding alone gives
        floors_db.append(10 * np.mean(np.log10(power)))
    frames = min(len(sample) // decoder.profile.frame_bytes for sample, decoder in readings)
    chance_db = _CHANCE_DB / (math.prod(readings[0][1].format.shape) * min(frames, _MOST_FRAMES)) ** 0.5
    ranked = np.argsort(floors_db, kind="stable").tolist()
    best = ranked[0] if floors_db[0] - floors_db[ranked[0]] > _CLEARLY_LOWER_DB + chance_db else 0
    # An order with the very same floor gives the very same samples.
    rivals = (each for each in ranked if 0 != floors_db[each] - floors_db[best] < _NARROW * chance_db)
    return best, next(rivals, None)


def mirrored_db(sample: bytes, decoder: Decoder) -> float | None:
    """Return by how much near echoes are stronger at negative ranges, if they clearly are."""
    power = _power_spectrum(sample, decoder)
    near = np.arange(1, len(power) // 2 - len(power) // 8)
    excess_db = float(10 * np.log10((power[-near].sum() + 1e-9) / (power[near].sum() + 1e-9)))
    return excess_db if decoder.profile.is_complex and excess_db > _MIRRORED_DB else None


def misfit(sample: bytes, decoder: Decoder) -> str | None:
    """Say how the samples plainly contradict the profile, if they do."""
    profile = decoder.profile
    words = decoder.words(sample)
    loops = words.reshape(-1, profile.frame_bytes // profile.loops // 2)
    start = words[:_START_WORDS].astype(np.float32)
    if len(loops) < 2 or not (power := float(start.var())):
        return None
    steps = _steps(loops) / power  # 0 if alike, 1 if unrelated
    if power > 15_000**2 and np.median(steps) > 0.9 and np.mean(np.abs(start) > 32_000) < 0.05:
        return "its bytes look random, as those of a compressed file do"
    if profile.loops == 1:  # a breath moves the chest between frames, so such chirps need not be alike
        return None
    within_frames = np.arange(1, len(loops)) % profile.loops != 0
    step = float(np.median(steps[within_frames]))
    repeat, repeat_step = _closest_repeat(words, start)
    repeat_step /= power
    is_telling = step > _NEGLIGIBLE or (loops.shape[1] % repeat == 0 and repeat_step > 0)
    if is_telling and step > _CLEARLY_CLOSER * repeat_step and repeat != loops.shape[1]:
        hint = ", as with another number of lanes or receivers" * (repeat / loops.shape[1] in (1 / 4, 1 / 2, 2, 4))
        return f"its chirps repeat every {2 * repeat:,} bytes, not every {2 * loops.shape[1]:,}{hint}"
    if (period := _step_period(steps, loops, within_frames)) > 1 and period % profile.loops:
        return f"its frames last {period * 2 * loops.shape[1]:,} bytes, not {profile.frame_bytes:,}"
    if _count_slips(loops, (steps > 1 - _ALIKE) & within_frames, within_frames) >= _SLIPS_TO_BELIEVE:
        return "its chirps keep falling out of step, as when lvdsStreamCfg adds point clouds or packets are missing"
    return None


def _power_spectrum(sample: bytes, decoder: Decoder) -> NDArray[np.float64]:
    chirps = decoder.mean_chirps(sample[: _MOST_FRAMES * decoder.profile.frame_bytes])
    for phase in range(4):  # each channel has an offset of its own, which a wrong order would turn into a tone
        chirps[..., phase::4] -= chirps[..., phase::4].mean(axis=(0, -1), keepdims=True)
    power = np.abs(np.fft.fft(chirps * np.hanning(chirps.shape[-1]))) ** 2
    return np.asarray(power.reshape(-1, chirps.shape[-1]).mean(axis=0), np.float64)


def _steps(rows: NDArray[np.int16]) -> NDArray[np.float32]:
    """Half the mean square difference between each row and the next."""
    differences = np.subtract(rows[1:], rows[:-1], dtype=np.float32)
    return np.asarray(np.einsum("ij,ij->i", differences, differences) / (2 * rows.shape[1]), np.float32)


def _closest_repeat(words: NDArray[np.int16], start: NDArray[np.float32]) -> tuple[int, float]:
    """Return the spacing at which the words are most alike at their `start`, and their typical step there."""
    if len(start) < 8 * _SHORTEST_REPEAT_WORDS:
        return 1, math.inf
    spectrum = np.fft.rfft(start - start.mean(), 2 << (len(start) - 1).bit_length())
    products = np.fft.irfft(np.abs(spectrum) ** 2)[_SHORTEST_REPEAT_WORDS : len(start) // 4]
    repeat = _SHORTEST_REPEAT_WORDS + int(np.argmax(products))
    rows = words[: len(words) // repeat * repeat].reshape(-1, repeat)
    alive = rows[1:].any(axis=1)
    # With two chirps to a frame, half of the steps span two frames. The lower quartile passes over those.
    return repeat, float(np.quantile(_steps(rows)[alive], 0.25)) if alive.any() else math.inf


def _count_slips(loops: NDArray[np.int16], breaks: NDArray[np.bool_], within_frames: NDArray[np.bool_]) -> int:
    """Count the breaks after which a frame goes on with the same chirp, but shifted. Interference shifts nothing."""
    at = np.flatnonzero(breaks[:-1] & within_frames[1:])[:_MOST_FRAMES]
    before, after = (rows - rows.mean(axis=1, keepdims=True) for rows in (loops[at], loops[at + 2]))
    products = np.fft.irfft(np.fft.rfft(after) * np.fft.rfft(before).conj(), loops.shape[1])
    whole = np.linalg.norm(before, axis=1) * np.linalg.norm(after, axis=1)
    return int(np.count_nonzero((products[:, 0] < _UNLIKE * whole) & (products.max(axis=1) > _ALIKE * whole)))


def _step_period(steps: NDArray[np.float32], loops: NDArray[np.int16], within_frames: NDArray[np.bool_]) -> int:
    """The room moves between frames and hardly within one, so large steps mark the true frames. Return their period."""
    filled = (loops == 0).mean(axis=1) > 0.1
    large = (steps > 2 * np.quantile(steps, 0.25)) & ~filled[1:] & ~filled[:-1]
    if np.count_nonzero(large & within_frames) < _STEPS_TO_BELIEVE:
        return 0
    return int(np.gcd.reduce(np.diff(np.flatnonzero(large))))
