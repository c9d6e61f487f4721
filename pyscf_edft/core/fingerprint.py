"""What tells one reference from another, so that results are never restored to the wrong one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pyscf_edft.core.arrays import Array

_TOLERANCE = 1e-4  # Hartree, and relative for a continuum; a repeated SCF agrees better than this


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """A part is None where it is not known, as in a chkfile of format 1."""

    orbital_energies: Array
    continuum: Array | None = None  # the energies of the further orbitals that the sums run over
    correlation: Array | None = None  # <V_c> of each occupied orbital

    def difference(self, other: Fingerprint) -> str | None:
        """How the two references differ, in words; None if they agree in all that is known."""
        if not _agree(self.orbital_energies, other.orbital_energies):
            return "another system, basis or functional"
        if not _agree(self.continuum, other.continuum, relative=_TOLERANCE):
            return "other orbital sums"
        if not _agree(self.correlation, other.correlation):
            return "another correlation potential"
        return None


def _agree(first: Array | None, second: Array | None, relative: float = 0.0) -> bool:
    if first is None or second is None:
        return True
    return first.shape == second.shape and np.allclose(first, second, relative, _TOLERANCE)
