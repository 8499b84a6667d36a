"""Find how much of a neighbour's echo lies in a row, by way of a wall or a side lobe."""

import numpy as np

from edge_agent.dsp.ranging import Echoes

# A leak is cancelled only if it explains this much of the scatter about the circle. Chance explains up to a quarter.
_LEAST_SHARE = 0.4
# A motion belongs where it is strongest. This ridge, relative to the row's own power, spares a motion that the
# neighbour's rows hold more faintly than the row does.
_RIDGE = 0.02


def leak_weights(arms: Echoes, sources: Echoes) -> Echoes | None:
    """The weights β with which the columns of `sources`, less their means, lie in `arms`; or None if they do not.

    `arms` are the echoes less their circle's centre. An added β·u changes their length by Re(β·u·exp(−jφ)), and
    the person's own motion does not change it at all, so the lengths give β almost free of noise.
    """
    lengths = np.abs(arms) + 1e-20
    seen = ((sources - sources.mean(axis=0)) * (arms / lengths).conj()[:, None]).conj()
    terms = np.ascontiguousarray(seen).view(np.float32).astype(np.float64)
    terms -= terms.mean(axis=0)
    scatter = lengths - lengths.mean()
    matched, ridge = scatter @ terms, _RIDGE * len(arms) * float(arms.var()) + 1e-20
    weights = np.linalg.solve(terms.T @ terms + ridge * np.eye(terms.shape[1]), matched)
    explained = weights @ matched > _LEAST_SHARE * (scatter @ scatter)
    return weights.astype(np.float32).view(np.complex64) if explained else None
