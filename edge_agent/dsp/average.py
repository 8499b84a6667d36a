"""Average the chirps of each frame: the only step that touches every ADC sample."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit

# The decimation filter follows the ADC, so a clipped signal flattens near the end of the range, not exactly on it.
CLIP_LEVEL = 32_000
# Adding this to a word, modulo 2^16, puts both clipped ends above all else, so that one maximum finds either.
_BIAS = CLIP_LEVEL - 1


def average_chirps(
    words: NDArray[np.int16], whole: NDArray[np.bool_], start: int, width: int
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """Return each frame's mean of `words[frame, chirp, start : start + width]`, and whether it clipped.

    Only chirps marked in `whole`, shaped (frames, chirps), take part. A frame with none is all zeros.
    Over L chirps the noise power falls L times, while a chest is as good as still.
    """
    if whole.shape != words.shape[:2] or not 0 <= start <= start + width <= words.shape[2]:
        raise ValueError("the mask or the columns do not fit the words")
    # One signature, whatever the caller's buffer, means one compilation.
    words = np.ascontiguousarray(words).view()
    words.flags.writeable = False
    means = np.empty((len(words), width), np.float32)
    clipped = np.empty(len(words), np.bool_)
    _average(words, np.ascontiguousarray(whole), start, means, clipped)
    return means, clipped


@jit
def _average(
    words: NDArray[np.int16],
    whole: NDArray[np.bool_],
    start: int,
    means: NDArray[np.float32],
    clipped: NDArray[np.bool_],
) -> None:
    """Written so that the inner loops vectorise, and are bound by the speed of memory."""
    width = means.shape[1]
    total, kept = np.empty(width, np.int32), np.empty(words.shape[1], np.uint32)
    for frame in range(len(words)):
        count = 0
        for chirp in range(len(kept)):
            kept[count] = chirp
            count += whole[frame, chirp]
        chirps, part = words[frame], count // 4
        total[:], peak = 0, np.uint16(0)
        # Reading four distant chirps at once keeps more requests to memory in flight, and spares loads of the total.
        for n in range(part):
            a = chirps[kept[n], start : start + width]
            b = chirps[kept[n + part], start : start + width]
            c = chirps[kept[n + 2 * part], start : start + width]
            d = chirps[kept[n + 3 * part], start : start + width]
            for i in range(width):
                total[i] += a[i] + b[i] + c[i] + d[i]
                peak = max(
                    peak,
                    np.uint16(a[i] + _BIAS),
                    np.uint16(b[i] + _BIAS),
                    np.uint16(c[i] + _BIAS),
                    np.uint16(d[i] + _BIAS),
                )
        for n in range(4 * part, count):
            a = chirps[kept[n], start : start + width]
            for i in range(width):
                total[i] += a[i]
                peak = max(peak, np.uint16(a[i] + _BIAS))
        for i in range(width):
            means[frame, i] = np.float32(total[i]) / np.float32(max(count, 1))
        clipped[frame] = peak > 2 * _BIAS
