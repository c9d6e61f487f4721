"""A restricted Hartree-Fock or Kohn-Sham calculation as a reference.

    V_Hx = J - K_nonlocal + v_x[local share],      V_c = V_Hxc - V_Hx,

where the share of exchange that the functional takes from the orbitals stays nonlocal. So V_c is
zero for Hartree-Fock. J and K are the SCF's own, whatever integrals the rest is done with.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from pyscf import dft, lib

from pyscf_edft.arrays import Array
from pyscf_edft.molecule import checks
from pyscf_edft.molecule.exchange import GRID_LEVEL, Interaction, kli_matrix
from pyscf_edft.molecule.gaussian import GaussianReference, free_memory
from pyscf_edft.molecule.integrals import Source, fits_coulomb_only
from pyscf_edft.molecule.orbitals import Canonical, adapt
from pyscf_edft.molecule.quadrature import unique_points

_TRACE_TOLERANCE = 2e-4  # Hartree for each electron; a coarse grid is good to a tenth of that


class MeanFieldReference(GaussianReference):
    def __init__(self, mf: Any, with_df: Any = None, grid_level: int = GRID_LEVEL) -> None:
        """`with_df` fits the integrals. `grid_level`, as in PySCF, is that of the local exchange."""
        checks.require_supported(mf)
        checks.require_closed_shell(mf)
        mol, hcore = checks.molecule_or_model(mf), np.asarray(mf.get_hcore())
        occupied = np.asarray(mf.mo_occ) > 1
        given = Canonical(mol, np.asarray(mf.mo_coeff), np.asarray(mf.mo_energy), occupied)
        orbitals = adapt(given, hcore)
        density = 2 * orbitals.occupied @ orbitals.occupied.T
        coulomb, exchange = mf.get_jk(mf.mol, density)  # this fills mf._eri if there is room
        super().__init__(Source.of(mf, mol, with_df), orbitals, mf.max_memory)
        self.verbose, self.e_tot = mf.verbose, float(mf.e_tot)
        self.log.info("DEC reference: %s in %s, with %s", self.name, self.group.name, self.source)

        share = Interaction.nonlocal_in(mf)
        by_omega = {0.0: exchange}
        if share.long_range:
            by_omega[share.omega] = mf.get_k(mf.mol, density, omega=share.omega)
        known = coulomb - sum(factor * by_omega[omega] for factor, omega in share.terms()) / 2
        external = self._checked_external(mf, hcore, density, known)
        if (
            fits_coulomb_only(getattr(mf, "with_df", None))
            and self.source.with_df
            and not share.terms()
        ):
            by_omega[0.0] = self.source.with_df.get_jk(density, with_j=False)[1]

        self.mean_field_matrix = self._over_orbitals(coulomb - by_omega[0.0] / 2)
        local = self._local_exchange(mf, share.complement(), density, grid_level)
        self.hx_matrix = self._over_orbitals(known) + local
        self.c_matrix = np.zeros_like(self.hx_matrix)
        if hasattr(mf, "xc") and not _is_hartree_fock(mf, share):
            hxc = np.diag(orbitals.energies) - self._over_orbitals(external)
            self.c_matrix = hxc - self.hx_matrix

    def _over_orbitals(self, matrix: Array) -> Array:
        return self.adapted.symmetric_part(self.mo_coeff.T @ np.asarray(matrix) @ self.mo_coeff)

    def _local_exchange(self, mf: Any, share: Interaction, density: Array, level: int) -> Array:
        if share.terms() and self.adapted.occupied.shape[1] > 1:
            memory = free_memory(self.max_memory)
            return kli_matrix(self.mol, self.adapted, share, memory, self.log, level)
        # For two electrons, exchange only removes the self-interaction.
        potential = np.zeros_like(density)
        for factor, omega in share.terms():
            potential -= factor * mf.get_j(mf.mol, density, omega=omega or None) / 2
        return self._over_orbitals(potential)

    def _checked_external(self, mf: Any, hcore: Array, density: Array, known: Array) -> Array:
        """The Fock matrix less V_Hxc, once the orbitals are seen to solve the SCF's equations."""
        if not hasattr(mf, "with_solvent") and not hasattr(mf, "xc"):
            checks.require_self_consistent(mf, hcore + known, self.log)
        elif hasattr(mf, "with_solvent") or not self._trace_agrees(mf, density, hcore + known):
            potential = mf.get_veff(mf.mol, density)
            checks.require_self_consistent(
                mf, hcore + potential + getattr(potential, "v_solvent", 0), self.log
            )
            return hcore + getattr(potential, "v_solvent", 0)
        return hcore

    def _trace_agrees(self, mf: Any, density: Array, without_xc: Array) -> bool:
        """Whether a converged SCF's occupied energies add up, which spares building its V_xc."""
        if not mf.converged or mf.conv_tol > 1e-8:
            return False
        grids = dft.Grids(self.mol)
        grids.coords, grids.weights = unique_points(self.mol, self.adapted.symmetry, GRID_LEVEL)
        tagged = lib.tag_array(density, mo_coeff=mf.mo_coeff, mo_occ=mf.mo_occ)
        memory = min(free_memory(self.max_memory), 100)
        xc = mf._numint.nr_rks(self.mol, grids, mf.xc, tagged, max_memory=memory)[2]
        error = np.vdot(density, without_xc + xc) - np.dot(mf.mo_occ, mf.mo_energy)
        self.log.debug("DEC: the occupied orbital energies add up within %.1e", error)
        return bool(abs(error) < _TRACE_TOLERANCE * np.sum(mf.mo_occ))


def _is_hartree_fock(mf: Any, share: Interaction) -> bool:
    return mf._numint._xc_type(mf.xc) == "HF" and not share.complement().terms()
