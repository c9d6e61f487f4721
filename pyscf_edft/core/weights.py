"""The weights of an ensemble, which must not rise with the energy (Gross, Oliveira and Kohn)."""

import numpy as np
from numpy.typing import ArrayLike

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError

_SLACK = 1e-10


def gok_weights(degeneracies: ArrayLike, weights: ArrayLike) -> Array:
    """The weight of one state of each multiplet, the ground state's first, once they are checked.

    A single number w gives the paper's Eq. 11: each excited state has w, the ground state the rest.
    """
    g = np.asarray(degeneracies)
    try:
        values = np.array(weights, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"weights must be a number or a list of them, not {weights!r}") from None
    if values.ndim == 0:
        if not 0 <= values <= 1 / g.sum() + _SLACK:
            raise InputError(f"with {g.sum()} states w must lie in [0, 1/{g.sum()}], not {values}")
        return np.append((1 - values * g[1:].sum()) / g[0], np.full(len(g) - 1, values))
    if values.shape != g.shape:
        raise InputError(f"give {len(g)} weights: the ground state's, then one for each multiplet")
    if not np.all(values >= 0):
        raise InputError(f"weights must be numbers that are not negative, not {values.tolist()}")
    if np.any(np.diff(values) > _SLACK):
        raise InputError(f"weights must not increase with the energy, as {values.tolist()} do")
    if abs(g @ values - 1) > _SLACK:
        raise InputError(
            f"the weights times the degeneracies {g.tolist()} sum to {g @ values:.12g}, not 1; "
            "a weight is that of one state of its multiplet"
        )
    return values
