"""Average the chirps of each frame: the only step that touches every ADC sample."""

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp._jit import jit

# The decimation filter follows the ADC, so a clipped signal flattens near the end of the range, not exactly on it.
CLIP_LEVEL = 32_000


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
    width = means.shape[1]
    total = np.empty(width, np.int32)
    for frame in range(len(words)):
        total[:] = 0
        count, low, high = 0, np.int16(0), np.int16(0)
        for chirp in range(words.shape[1]):
            if whole[frame, chirp]:
                count += 1
                row = words[frame, chirp, start : start + width]
                for i in range(width):
                    total[i] += row[i]
                    low, high = min(low, row[i]), max(high, row[i])
        for i in range(width):
            means[frame, i] = total[i] / max(count, 1)
        clipped[frame] = high >= CLIP_LEVEL or low <= -CLIP_LEVEL
