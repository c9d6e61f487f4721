"""Small references for testing the engine apart from any real system."""

import numpy as np

from pyscf_edft.core.groups import NO_SYMMETRY, RotationGroup
from pyscf_edft.core.harmonics import rotation_operators
from pyscf_edft.core.notation import AtomicNotation, MolecularNotation
from pyscf_edft.core.reference import Reference
from pyscf_edft.core.shells import Shell
from pyscf_edft.grid.orbitals import Channel
from pyscf_edft.grid.reference import GridReference


class RandomSystem(Reference):
    """Random positive-definite integrals and random potentials, without spatial symmetry."""

    name, group, notation, verbose = "random", NO_SYMMETRY, MolecularNotation(), 0

    def __init__(self, seed, electrons, sizes=None, energies=None, strength=0.05):
        rng = np.random.default_rng(seed)
        sizes = sizes or [1] * len(electrons)
        if energies is None:
            energies = np.cumsum(rng.uniform(0.4, 1.2, len(sizes)))
        self.shells = [
            Shell(f"{n + 1}a", *row)
            for n, row in enumerate(zip(energies, sizes, electrons, strict=True))
        ]
        size = sum(sizes)
        matrices = rng.normal(size=(13, size, size))
        matrices += matrices.swapaxes(1, 2)
        self.hx, self.c, self.position = strength * matrices[0], 0.01 * matrices[1], matrices[2:5]
        self.integrals = strength / 16 * np.einsum("xpr,xqs->prqs", matrices[5:], matrices[5:])

    def representation(self, shell):
        return np.eye(self.shells[shell].size)[None]

    def v_hx(self, p, q):
        return self.hx[np.ix_(p, q)]

    def v_c(self, p, q):
        return self.c[np.ix_(p, q)]

    def dipole(self, p, q):
        return self.position[:, p[:, None], q]

    def mean_field(self, p, q):
        full = self.orbitals(self.full_shells)
        field = 2 * self.integrals[:, :, full, full].sum(-1) - self.integrals[:, full, :, full].sum(
            0
        )
        return field[np.ix_(p, q)]

    def eri(self, p, q, pairs):
        return self.integrals[:, pairs[:, 0], :, pairs[:, 1]][:, p[:, None], q]


class ToyAtom(GridReference):
    """A screened Coulomb potential on a coarse even grid: all of an atom's symmetry, and small."""

    name, group, notation, verbose = "toy", RotationGroup(), AtomicNotation(), 0

    def __init__(self, electrons, counts):
        """`electrons` by shell name; `counts[l]` shells of each angular momentum."""
        step = 0.25
        r = step * np.arange(1, 60)
        kinetic = (
            np.eye(len(r)) - 0.5 * np.eye(len(r), k=1) - 0.5 * np.eye(len(r), k=-1)
        ) / step**2
        screening = 2.5 * (1 - np.exp(-r)) / r
        channels = []
        for l, count in enumerate(counts):
            potential = screening - 4 / r + l * (l + 1) / (2 * r**2)
            energies, orbitals = np.linalg.eigh(kinetic + np.diag(potential))
            names = [f"{n + l + 1}{'spdf'[l]}" for n in range(count)]
            shells = [
                Shell(name, energy, 2 * l + 1, electrons.get(name, 0))
                for name, energy in zip(names, energies, strict=False)
            ]
            channels.append(Channel(energies, orbitals, shells))
        super().__init__(r, 4 * np.pi * r**2 * step, channels, screening, 0.03 * np.exp(-r))

    def potential_of(self, multipole, charges):
        r = self.points
        kernel = np.minimum.outer(r, r) ** multipole / np.maximum.outer(r, r) ** (multipole + 1)
        return kernel @ charges

    def representation(self, shell):
        return rotation_operators(self.shells[shell].size // 2)

    def lda(self):
        raise NotImplementedError
