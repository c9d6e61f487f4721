"""Adiabatic linear-response TDDFT on a closed-shell atom or 1D model, for comparison with DEC.

Between transitions q = (i -> a) of one symmetry, with Kohn-Sham gaps ω_q,

    Casida:  [ω_q² δ + 2 sqrt(ω_q) K sqrt(ω_q')] F = ω² F,        TDA:  [ω_q δ + K] X = ω X.

    kernel   K for singlets                  K for triplets
    ALDA     2 (q|w + f_xc|q')               2 (q|f_xc^triplet|q')
    AEXX     (q|w|q')                        -(q|w|q')               (two electrons only)

M. E. Casida, in Recent Advances in Density Functional Methods, Part I (World Scientific, 1995).
"""

from collections import defaultdict
from itertools import product

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import moved, rank
from pyscf_edft.core.energies import DSPA, TDDFT_AEXX, TDDFT_ALDA
from pyscf_edft.core.errors import InputError, unknown
from pyscf_edft.core.harmonics import gaunt, multipoles
from pyscf_edft.engine.catalogue import Solved
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.quasi_degenerate.assignment import assign
from pyscf_edft.grid.dressed import dspa
from pyscf_edft.grid.reference import GridReference

KERNELS = ("alda", "aexx")


def comparison_columns(dec: Solved, tda: bool = False) -> dict[str, list[float | None]]:
    """`tddft-alda`, `tddft-aexx` and `dspa`, in the order of `dec.e`.

    An entry is None where a method has no such state. A kernel that does not exist for this system
    gives a column of None, and a warning with the reason.
    """
    columns: dict[str, list[float | None]] = {}
    for kernel, name in zip(KERNELS, (TDDFT_ALDA, TDDFT_AEXX), strict=True):
        try:
            columns[name] = tddft(dec, kernel, tda)
        except InputError as error:
            columns[name] = [None] * len(dec.multiplets)
            dec.warn(f"{name} is left empty: " + error.args[0])
    return columns | {DSPA: dspa(dec)}


def tddft(dec: Solved, kernel: str = "alda", tda: bool = False) -> list[float | None]:
    """The TDDFT energy of each state of `dec`, with the same orbitals.

    It is None for a double excitation, and for a root of Casida's equation that is imaginary.

    Args:
        dec: a finished calculation on a closed-shell atom or a 1D model.
        kernel: "alda" (adiabatic LDA) or "aexx" (adiabatic exact exchange, two electrons only).
        tda: whether to make the Tamm-Dancoff approximation.

    Returns:
        The excitation energies in Hartree, in the order of `dec.e`.
    """
    reference: GridReference = dec.catalogue.reference.as_grid("this TDDFT, unlike mf.TDDFT(),")
    if len(reference.open_shells):
        raise InputError(f"this TDDFT needs a closed shell, which {reference.name} does not have")
    terms = _kernel_terms(reference, kernel)
    multiplets = dec.multiplets
    blocks: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    for n, multiplet in enumerate(multiplets):
        if rank(multiplet.configuration) == 1:
            blocks[_symmetry(reference, multiplet)].append(n)
    energies: list[float | None] = [None] * len(multiplets)
    for (multiplicity, multipole, parity), members in blocks.items():
        moves = _transitions(reference, dec.catalogue.free, multipole, parity)
        roots = _roots(reference, moves, multipole, *terms[multiplicity], tda)
        found = {moved([i], [a]): root for (i, a), root in zip(moves, roots, strict=True)}
        for n in members:
            # A transition of unnatural parity has no density, so no kernel shifts it.
            energy = found.get(multiplets[n].configuration, multiplets[n].ks)
            energies[n] = float(energy) if np.isfinite(energy) else None
    return energies


def _kernel_terms(reference: GridReference, kernel: str) -> dict[int, tuple[float, Array]]:
    """By multiplicity, what K holds of the interaction, and its local part at the points."""
    if str(kernel).lower() not in KERNELS:
        raise unknown("kernel", kernel, KERNELS)
    if kernel.lower() == "alda":
        _, singlet, triplet = reference.lda()
        return {1: (2.0, 2 * singlet), 3: (0.0, 2 * triplet)}
    if reference.shell_electrons.sum() != 2:
        raise InputError("the AEXX kernel is known only for two electrons")
    nothing = np.zeros_like(reference.points)
    return {1: (1.0, nothing), 3: (-1.0, nothing)}


def _symmetry(reference: GridReference, multiplet: Multiplet) -> tuple[int, int, int]:
    """The multiplicity, L and parity of a single excitation. The parity is 1 if it is odd."""
    parity = int(reference.is_odd[[shell for shell, _ in multiplet.configuration]].sum() % 2)
    return multiplet.multiplicity, (multiplet.irrep.dimension - 1) // 2, parity


def _transitions(reference: GridReference, free: Mask, multipole: int, parity: int) -> Indices:
    """Each (occupied shell, empty shell) whose product has this multipole and parity."""
    electrons, l, is_odd = reference.shell_electrons, reference.shell_l, reference.is_odd
    pairs = product(np.flatnonzero(free & (electrons > 0)), np.flatnonzero(free & (electrons == 0)))
    allowed = [
        (i, a)
        for i, a in pairs
        if multipole in multipoles(l[i], l[a]) and is_odd[i] ^ is_odd[a] == parity
    ]
    return np.array(allowed, dtype=int).reshape(-1, 2)


def _roots(
    reference: GridReference, moves: Indices, multipole: int, share: float, local: Array, tda: bool
) -> Array:
    """The root that belongs to each transition; NaN where it is imaginary."""
    if not len(moves):
        return np.zeros(0)
    i, a = moves.T
    angular = [
        np.linalg.norm(gaunt(l_i, l_a, multipole)[:, :, 0])
        for l_i, l_a in reference.shell_l[moves].tolist()
    ]
    charges = reference.radial[:, i] * reference.radial[:, a] * angular
    fields = ((2 * multipole + 1) * local / reference.weights)[:, None] * charges
    coupling = charges.T @ (fields + share * reference.potential_of(multipole, charges))
    gaps = reference.shell_energies[a] - reference.shell_energies[i]
    if tda:
        roots, vectors = _lowest_accurate(np.diag(gaps) + coupling)
    else:
        casida = np.diag(gaps**2) + 2 * np.sqrt(np.outer(gaps, gaps)) * coupling
        roots, vectors = _lowest_accurate(casida)
    own = roots[assign(vectors**2, gaps, roots)]
    return own if tda else np.sqrt(np.where(own >= 0, own, np.nan))


def _lowest_accurate(matrix: Array) -> tuple[Array, Array]:
    """Eigenvalues and vectors. The continuum's huge gaps must not round off the low roots.

    So the inverse is diagonalised, whose largest eigenvalues they are.
    """
    sizes = np.sqrt(abs(matrix.diagonal()) + 1)
    scale = np.outer(sizes, sizes)
    inverse = np.linalg.inv((matrix + np.eye(len(matrix))) / scale) / scale
    vectors = np.linalg.eigh(inverse)[1]
    return np.einsum("qn,qn->n", vectors, matrix @ vectors), vectors
