"""Bearings and beams for a row of antennas.

An antenna's place is counted in half wavelengths, and a bearing is given by its sine. One channel is a row of one,
for which every bearing is alike and the only beam is the channel itself.
"""

import numpy as np
from numpy.typing import NDArray

from edge_agent.dsp.ranging import Echoes
from edge_agent.dsp.waveform import Wave

# Each sharpens the peaks, and costs an inverse at every range.
_REWEIGHTINGS = 8
# Uncalibrated antennas scatter about this share of an echo's power over all other bearings.
_MISMATCH = 0.02


def steering(antennas: Wave, sines: Wave) -> Echoes:
    """The echo that each bearing, a row, leaves on the antennas."""
    return np.exp(1j * np.pi * np.outer(sines, antennas - antennas.mean())).astype(np.complex64)


def beam(antennas: Wave, sine: float, unwanted: Wave) -> Echoes:
    """Weights that pass one bearing whole and as little as they can of the `unwanted` ones: a loaded MVDR beam."""
    wanted, others = steering(antennas, np.array([sine]))[0], steering(antennas, unwanted)
    weights = np.linalg.solve(others.T @ others.conj() + _MISMATCH * len(antennas) * np.eye(len(antennas)), wanted)
    return np.asarray((weights / np.vdot(wanted, weights)).conj(), np.complex64)


def sparse_powers(covariances: NDArray[np.complex128], atoms: Echoes) -> Wave:
    """JSR over bearing: each atom's power, shaped (ranges, atoms), from each range's covariance between antennas.

    Reweighted least squares (M-FOCUSS; Cotter and others, 2005) repeats X = P Aᴴ (A P Aᴴ + λI)⁻¹ Y, where P holds
    the norms of X's rows. Those norms depend on Y only through its covariance, however many frames there are.
    """
    count = atoms.shape[1]
    scale = np.trace(covariances, axis1=1, axis2=2).real[:, None] / count
    unit = covariances / scale[:, :, None]
    norms = np.full((len(unit), len(atoms)), 1 / len(atoms))
    for _ in range(_REWEIGHTINGS):
        model = (atoms.T * norms[:, None, :]) @ atoms.conj() + _MISMATCH * count * np.eye(count)
        filters = np.linalg.inv(model) @ atoms.T
        norms = norms * np.sqrt(np.abs((filters.conj() * (unit @ filters)).sum(axis=1)))
    return np.asarray(norms**2 * scale)
