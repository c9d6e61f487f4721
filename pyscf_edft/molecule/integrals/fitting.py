"""Orbital products expanded in a fitting basis, in the Coulomb metric, and their potentials."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyscf import df, gto
from pyscf.data import elements
from pyscf.lib.exceptions import BasisNotFoundError
from scipy.special import gamma, gammainc

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.integrals.transform import blocks, unpacked
from pyscf_edft.molecule.symmetry.operations import angular_functions

_BEYOND = 30.0  # αr² past which a Gaussian acts as a point multipole


def fitting_basis(mol: gto.Mole, wanted: str | None = None) -> dict[str, Any]:
    """`wanted`, or PySCF's choice for exchange, with even-tempered functions where it has gaps."""
    quiet = mol.copy(deep=False)
    quiet.verbose = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PySCF suggests another package for each gap
        chosen = df.make_auxbasis(quiet) if wanted is None else dict.fromkeys(mol._basis, wanted)
        for symbol in [symbol for symbol, name in chosen.items() if not _covers(name, symbol)]:
            chosen[symbol] = _made_up(mol._basis[symbol], gto.charge(symbol))
    return chosen


def _made_up(basis: list[Any], charge: int) -> Any:
    """AutoAux's functions. PySCF's own filler, aug_etb, has too few angular momenta for Be."""
    # AutoAux expects p functions from Li on, and d from Sc on. A ghost is treated as carbon.
    heaviest = {0: 2, 1: 20, 2: 56}.get(max(shell[0] for shell in basis), charge or 6)
    element = elements.ELEMENTS[min(charge or 6, heaviest)]
    return df.autoaux(gto.M(atom=element, basis=basis, spin=None, verbose=0))[element]


def _covers(name: Any, symbol: str) -> bool:
    try:
        return isinstance(name, str) and bool(gto.format_basis({symbol: name}))
    except BasisNotFoundError:
        return False


def fits_coulomb_only(with_df: Any) -> bool:
    """PySCF gives pure functionals such a basis, which is too small for orbital products."""
    name = str(getattr(with_df, "auxbasis", "")).lower()
    return "jfit" in name or ("weigend" in name and "jkfit" not in name)


def three_centre(mol: gto.Mole, fitting: gto.Mole, right: Array, memory: float) -> Iterator[Array]:
    """(L|χ p) as [L, basis function χ, column p of `right`], for a few L at a time."""
    both, largest = gto.conc_mol(mol, fitting), int(np.diff(fitting.ao_loc).max())
    for some in blocks(fitting.nbas, 3 * largest * mol.nao**2, min(memory, 200)):
        limits = (0, mol.nbas, 0, mol.nbas, mol.nbas + some.start, mol.nbas + some.stop)
        packed = both.intor("int3c2e", aosym="s2ij", shls_slice=limits).T
        images = unpacked(packed).reshape(-1, mol.nao) @ right
        yield images.reshape(len(packed), mol.nao, -1)


def _expansion(fitting: gto.Mole, projections: Array) -> Array:
    metric = fitting.intor("int2c2e", hermi=1)
    return np.linalg.solve(metric + 1e-10 * np.eye(len(metric)), projections)


def rough_coulomb(mol: gto.Mole, orbitals: Array, occupied: Array, memory: float) -> Array:
    """(pp|ii), from a small fitting basis: good to about a millihartree."""
    fitting = df.make_auxmol(mol, fitting_basis(mol, "weigend"))
    both = np.hstack([orbitals, occupied])
    squares = [np.einsum("Lmp,mp->Lp", x, both) for x in three_centre(mol, fitting, both, memory)]
    left, right = np.split(np.vstack(squares), [orbitals.shape[1]], axis=1)
    return left.T @ _expansion(fitting, right)


class FittedProducts:
    """The products of two occupied orbitals."""

    def __init__(self, mol: gto.Mole, occupied: Array, memory: float) -> None:
        self.fitting = df.make_auxmol(mol, fitting_basis(mol, "def2-universal-jkfit"))
        halves = three_centre(mol, self.fitting, occupied, memory)
        i, j = np.tril_indices(occupied.shape[1])
        projections = np.vstack([(occupied.T @ half)[:, i, j] for half in halves])
        self.coefficients = _expansion(self.fitting, projections)
        self.numbers_per_point = self.fitting.nao + 2 * occupied.shape[1] ** 2

    def exchange(self, points: Array, values: Array, terms: list[tuple[float, float]]) -> Array:
        """(K φ_i)(r) as [point, i], from the φ_i(r). `terms` are pairs of a factor and an ω."""
        fields = unpacked(potentials(self.fitting, points, terms).T @ self.coefficients)
        return np.einsum("gij,gj->gi", fields, values)


def potentials(fitting: gto.Mole, points: Array, terms: list[tuple[float, float]]) -> Array:
    """The potential of each spherical Gaussian, as [function, point].

    That of r^l Y_lm exp(-αr²) is r^l Y_lm (2π/α) θ^(l+1/2) F_l(θαr²), with Boys's function F, and
    θ = 1 for 1/r or ω²/(α+ω²) for erf(ωr)/r.
    """
    result, starts = np.empty((fitting.nao, len(points))), fitting.ao_loc
    for atom in range(fitting.natm):
        offsets = points - fitting.atom_coord(atom)
        squares = np.maximum(np.sum(offsets**2, axis=1), 1e-20)
        shells = fitting.atom_shell_ids(atom)
        momenta = fitting._bas[shells, gto.ANG_OF]
        for l in np.unique(momenta).tolist():
            multipoles = angular_functions(l, False, offsets).T / squares ** (l + 0.5)
            for shell in shells[momenta == l]:
                exponents = fitting.bas_exp(shell)
                moments = np.pi * gamma(l + 0.5) / exponents ** (l + 1.5)
                enclosed = sum(f * _enclosed(l, exponents, omega, squares) for f, omega in terms)
                radial = (fitting._libcint_ctr_coeff(shell).T * moments) @ enclosed
                values = radial[:, None] * multipoles
                result[starts[shell] : starts[shell + 1]] = values.reshape(-1, len(points))
    return result


def _enclosed(l: int, exponents: Array, omega: float, squares: Array) -> Array:
    """The potential over that of a point multipole, as [exponent, point]."""
    x = np.outer(exponents * omega**2 / (exponents + omega**2) if omega else exponents, squares)
    ratio, near = np.ones_like(x), x < _BEYOND
    ratio[near] = gammainc(l + 0.5, x[near])
    return ratio
