"""Geometries, in ångström, and SCF calculations that several tests share."""

from functools import cache

import numpy as np
from pyscf import dft, gto, scf


def ring(symbol, count, radius, z=0.0, twist=0.0):
    angles = twist + 2 * np.pi * np.arange(count) / count
    return [(symbol, (radius * np.cos(a), radius * np.sin(a), z)) for a in angles]


def planar_ah2(heavy, bond, angle):
    y, z = bond * np.sin(np.radians(angle / 2)), bond * np.cos(np.radians(angle / 2))
    return [(heavy, (0, 0, 0)), ("H", (0, y, z)), ("H", (0, -y, z))]


GEOMETRIES = {
    "water": planar_ah2("O", 0.9592, 104.33),
    "formaldehyde": [*planar_ah2("C", 1.0996, 116.43), ("O", (0, 0, -1.2084))],
    "ammonia": [("N", (0, 0, 0)), *ring("H", 3, 0.9375, -0.3816)],
    "nitrogen": [("N", (0, 0, 0)), ("N", (0, 0, 1.1007))],
    "benzene": ring("C", 6, 1.3925) + ring("H", 6, 2.4730),
    "ethylene": [("C", (0, y, 0)) for y in (-0.667, 0.667)]
    + [("H", (0, y, z)) for y in (-1.23, 1.23) for z in (-0.922, 0.922)],
    "hydrogen": "H 0 0 0; H 0 0 0.74",
}


def molecule(name, basis="6-31g", **options):
    return gto.M(atom=GEOMETRIES.get(name, name), basis=basis, **{"verbose": 0, **options})


def run(mol, xc=None, level=1, **options):
    mf = scf.RHF(mol) if xc is None else dft.RKS(mol, xc=xc)
    if xc is not None:
        mf.grids.level = level
    return mf.run(**{"conv_tol": 1e-11, "chkfile": None, **options})


@cache
def solved(name, xc=None, basis="6-31g", level=1, **options):
    """Shared between tests: copy it before changing it."""
    return run(molecule(name, basis, **options), xc, level)


def hubbard(hopping, u, electrons):
    size = len(hopping)
    mol = gto.M(verbose=0)
    mol.nelectron, mol.incore_anyway = electrons, True
    eri = np.zeros((size,) * 4)
    eri[(np.arange(size),) * 4] = u
    mf = scf.RHF(mol)
    mf.get_hcore, mf.get_ovlp, mf._eri = (lambda *_: hopping), (lambda *_: np.eye(size)), eri
    return mf.run(conv_tol=1e-12, chkfile=None)


def ring_hopping(size):
    forward = np.roll(np.eye(size), 1, axis=0)
    return -forward - forward.T


def assert_same(first, second, tolerance):
    """Two finished calculations have the same labels and the same columns."""
    assert first.labels == second.labels
    for column, values in first.energies.items():
        np.testing.assert_allclose(second.energies[column], values, atol=tolerance, rtol=0)


def terms(dec):
    return [label.split()[0] for label in dec.labels]
