"""Kohn-Sham states with the spin and the spatial symmetry of the real ones (the paper's Eq. 7)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.core.configurations import GROUND, Configuration, ks_energy
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.groups import Irrep
from pyscf_edft.core.linear_algebra import eigh_by_blocks
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine import first_order
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.determinants import Determinants

_ROUNDOFF = 1e-13  # coefficients below it are zeros, and later steps skip zeros
_PROBE_RESOLUTION = 1e-3  # far above the noise of a slightly broken symmetry


@dataclass(frozen=True, eq=False)
class Multiplet:
    """Degenerate states of one configuration. Energies are means over the members.

    `ks` is counted from the ground configuration, `hx` and `vc` from the full shells alone.
    """

    configuration: Configuration
    multiplicity: int
    irrep: Irrep
    copy: int  # 1, 2, ... where the configuration has this symmetry more than once; else 0
    orbitals: Indices  # the active ones; all other orbitals are filled as in the ground state
    determinants: Determinants  # with M_S = 0 or 1/2
    vectors: Array  # [determinant, spatial partner]
    leading: int  # so many of the first partners are the same ones in every multiplet
    ks: float
    hx: float  # <V_ee - V_Hx>
    vc: float  # <V_c>

    @property
    def degeneracy(self) -> int:
        return self.multiplicity * self.irrep.dimension

    @property
    def eexx(self) -> float:
        return self.ks + self.hx

    @property
    def symmetry(self) -> tuple[int, Irrep]:
        return self.multiplicity, self.irrep

    @property
    def key(self) -> tuple[Configuration, int, str, int]:
        """What tells this multiplet from every other of its reference."""
        return self.configuration, self.multiplicity, self.irrep.name, self.copy

    def members(self) -> Iterator[tuple[Determinants, Array, float]]:
        """For each M_S >= 0: determinants, the partners' vectors, and the weight of one partner.

        A weight includes that of -M_S, so the weights of all members sum to one.
        """
        members = spin_members(self.determinants, self.vectors, self.multiplicity)
        for determinants, vectors, weight in members:
            yield determinants, vectors, weight / self.irrep.dimension


def spin_members(
    determinants: Determinants, vectors: Array, multiplicity: int
) -> Iterator[tuple[Determinants, Array, float]]:
    """States of the least M_S, then raised to each higher one, with the weight of ±M_S."""
    for twice_m_s in range(1 - multiplicity % 2, multiplicity, 2):
        yield determinants, vectors, (2 if twice_m_s else 1) / multiplicity
        if twice_m_s + 2 < multiplicity:
            determinants, s_plus = determinants.raised
            vectors = s_plus @ vectors
            vectors = vectors / np.linalg.norm(vectors, axis=0)


def multiplets_of(
    reference: Reference, configuration: Configuration, symmetry: tuple[int, Irrep] | None = None
) -> list[Multiplet]:
    """Every multiplet of a `prepare`d configuration, or only those of one spin and irrep."""
    space = ActiveSpace(reference, [configuration])
    determinants = space.determinants(configuration)
    interaction = first_order.interaction(space, determinants)
    v_c = first_order.correlation_potential(space, determinants)
    splitting = reference.group.split(determinants, space.operators())
    multiplets = []
    for multiplicity, spin_basis in determinants.spin_bases.items():
        for irrep, projector in splitting.projectors.items():
            if symmetry not in (None, (multiplicity, irrep)):
                continue
            overlaps, basis = _diagonalise(projector, spin_basis)
            basis = basis[:, overlaps > 0.5]
            if basis.shape[1] == 0:
                continue
            copies, leading = _copies(basis, irrep, splitting.probe, interaction)
            hx, vc = (_means(each, copies) for each in (interaction, v_c))
            multiplets += [
                Multiplet(
                    configuration,
                    multiplicity,
                    irrep,
                    copy=number * (len(copies) > 1),
                    orbitals=space.orbitals,
                    determinants=determinants,
                    vectors=vectors,
                    leading=leading,
                    ks=ks_energy(reference, configuration),
                    hx=hx[number - 1],
                    vc=vc[number - 1],
                )
                for number, vectors in enumerate(copies, start=1)
            ]
    return multiplets


def ground_multiplet(reference: Reference) -> Multiplet:
    """The lowest multiplet of the ground configuration, to first order."""
    return min(multiplets_of(reference, GROUND), key=lambda multiplet: multiplet.eexx)


def in_common_space(
    space: ActiveSpace, multiplets: Sequence[Multiplet], partners: int | None = None
) -> tuple[Determinants, Array]:
    """The first `partners` of each multiplet as vectors[determinant, (multiplet, partner)]."""
    blocks: dict[Configuration, list[int]] = {}
    for n, multiplet in enumerate(multiplets):
        blocks.setdefault(multiplet.configuration, []).append(n)
    own = [multiplet.vectors[:, :partners] for multiplet in multiplets]
    starts = np.cumsum([0, *(vectors.shape[1] for vectors in own)])
    all_occupied, all_vectors = [], []
    for members in blocks.values():
        small = multiplets[members[0]]
        kept = np.isin(space.orbitals, small.orbitals)
        filled = ~kept & np.isin(space.orbitals, space.opened)
        occupied = np.zeros((len(small.determinants), 2, len(kept)), bool)
        occupied[:, :, kept] = small.determinants.occupied
        # Each electron of a filled shell moves to its place past those that stand before it.
        passed = np.cumsum(occupied.reshape(len(occupied), -1), axis=1) @ np.tile(filled, 2)
        # They come as αβ pairs, which commute, so that no sign depends on the choice of `space`.
        passed += comb(int(filled.sum()), 2)
        vectors = np.zeros((len(occupied), starts[-1]))
        for n in members:
            vectors[:, starts[n] : starts[n + 1]] = own[n] * (-1) ** passed[:, None]
        used = vectors.any(axis=1)
        all_occupied.append((occupied | filled)[used])
        all_vectors.append(vectors[used])
    return Determinants(np.vstack(all_occupied)), np.vstack(all_vectors)


def _means(operator: Array, copies: Array) -> list[float]:
    """The expectation value in each of copies[copy, determinant, partner], over its partners."""
    images = np.tensordot(operator, copies, (1, 1))
    return (np.einsum("dcp,cdp->c", images, copies) / copies.shape[2]).tolist()


def _diagonalise(operator: Array, basis: Array) -> tuple[Array, Array]:
    values, vectors = eigh_by_blocks(basis.T @ operator @ basis)
    return values, basis @ vectors


def _copies(basis: Array, irrep: Irrep, probe: Array, interaction: Array) -> tuple[Array, int]:
    """Split all states of one symmetry into [copy, determinant, partner]; count the leading."""
    n_copies, remainder = divmod(basis.shape[1], irrep.dimension)
    if remainder:
        raise InputError(f"the orbitals do not have the symmetry that {irrep.name} states need")
    values, basis = _diagonalise(probe, basis)
    steps = np.flatnonzero(np.diff(values[::n_copies]) > _PROBE_RESOLUTION) + 1
    partners = [
        _diagonalise(interaction, alike)[1].reshape(len(basis), n_copies, -1)
        for alike in np.split(basis, steps * n_copies, axis=1)
    ]
    vectors = np.concatenate(partners, axis=2).transpose(1, 0, 2)
    return np.where(abs(vectors) > _ROUNDOFF, vectors, 0.0), partners[0].shape[2]
