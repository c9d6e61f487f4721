"""What open shells and core holes add to a ground state."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pyscf import gto
from pyscf.scf.addons import canonical_orth_

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.molecule.optimisation.configurations import candidate_of
from pyscf_edft.molecule.optimisation.ground import GroundState
from pyscf_edft.molecule.optimisation.hamiltonian import Hamiltonian
from pyscf_edft.molecule.optimisation.solver import Tactic, relax
from pyscf_edft.molecule.optimisation.starts import Start, problem_for


def with_ground_term(
    hamiltonian: Hamiltonian, even: GroundState, catalogue: Catalogue, tactic: Tactic
) -> GroundState:
    """An open shell's ground state is one partner of its lowest term, relaxed like any other."""
    if not len(catalogue.reference.open_shells):
        return even
    term = candidate_of(catalogue, even.frame, catalogue.ground, 0.0)
    state = term.state or even.state
    ground = replace(even, state=state)
    problem = problem_for(hamiltonian, ground, Start(state, term.start))
    return replace(
        ground,
        problem=problem,
        solution=relax(hamiltonian, problem, tactic, then=tactic.conv_tol / 100),
    )


def core_orbital(mol: gto.Mole, atom: int) -> Array:
    """An atom's 1s orbital over the basis: the lowest of its bare nucleus, in its own functions."""
    if not 0 <= atom < mol.natm:
        raise InputError(
            f"`core` must be the number of an atom, from 0 to {mol.natm - 1}, not {atom}"
        )
    if mol.atom_charge(atom) < 3 or mol.atom_nelec_core(atom):
        raise InputError(
            f"atom {atom}, {mol.atom_symbol(atom)}, has no 1s core here; choose another `core`"
        )
    own = slice(*mol.aoslice_by_atom()[atom, 2:])
    with mol.with_rinv_at_nucleus(atom):
        bare = (mol.intor("int1e_kin") - mol.atom_charge(atom) * mol.intor("int1e_rinv"))[own, own]
    basis, orbital = canonical_orth_(mol.intor("int1e_ovlp")[own, own], 1e-9), np.zeros(mol.nao)
    orbital[own] = basis @ np.linalg.eigh(basis.T @ bare @ basis)[1][:, 0]
    return orbital


def core_shell(hamiltonian: Hamiltonian, ground: GroundState, core: Array) -> int:
    """The shell of the frame that is this 1s orbital."""
    place = abs(ground.frame.coefficients.T @ hamiltonian.overlap @ core).argmax()
    return int(
        np.searchsorted(np.cumsum([each.size for each in ground.frame.shells]), place, "right")
    )
