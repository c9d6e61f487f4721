"""Groups, characters and names, against the standard tables."""

from itertools import product

import numpy as np
import pytest
from pyscf import gto
from scipy.spatial.transform import Rotation

from pyscf_edft.molecule.reference import MeanFieldReference
from pyscf_edft.molecule.symmetry.geometry import Nuclei, operations_of
from pyscf_edft.molecule.symmetry.operations import PointSymmetry, orbital_overlaps
from tests.molecule.systems import GEOMETRIES, molecule, ring, run, solved

MIRROR_Y, MIRROR_Z, INVERSION = np.diag([1, -1, 1]), np.diag([1, 1, -1]), -np.eye(3)
C2X, C3_DIAGONAL = np.diag([1, -1, -1]), np.roll(np.eye(3), 1, axis=0)


def turn(n):
    return Rotation.from_rotvec([0, 0, 2 * np.pi / n]).as_matrix()


def with_parity(names, even="g", odd="u"):
    return " ".join(name + parity for name in names.split() for parity in (even, odd))


# Generators, irreps, and the irreps of x, y and z.
TABLES = {
    "C1": ([], "A", "A"),
    "Cs": ([MIRROR_Z], "A' A''", "A' A''"),
    "Ci": ([INVERSION], "Ag Au", "Au"),
    "C2": ([turn(2)], "A B", "A B"),
    "C3": ([turn(3)], "A E", "A E"),
    "C2h": ([turn(2), INVERSION], "Ag Au Bg Bu", "Au Bu"),
    "C3h": ([turn(3), MIRROR_Z], "A' A'' E' E''", "A'' E'"),
    "C4h": ([turn(4), MIRROR_Z], with_parity("A B E"), "Au Eu"),
    "C2v": ([turn(2), MIRROR_Y], "A1 A2 B1 B2", "A1 B1 B2"),
    "C4v": ([turn(4), MIRROR_Y], "A1 A2 B1 B2 E", "A1 E"),
    "C5v": ([turn(5), MIRROR_Y], "A1 A2 E1 E2", "A1 E1"),
    "S4": ([turn(4) @ MIRROR_Z], "A B E", "B E"),
    "S6": ([turn(3), INVERSION], with_parity("A E"), "Au Eu"),
    "D2": ([turn(2), C2X], "A B1 B2 B3", "B1 B2 B3"),
    "D3": ([turn(3), C2X], "A1 A2 E", "A2 E"),
    "D2h": ([turn(2), C2X, INVERSION], with_parity("A B1 B2 B3"), "B1u B2u B3u"),
    "D3h": ([turn(3), C2X, MIRROR_Z], with_parity("A1 A2 E", "'", "''"), "A2'' E'"),
    "D4h": ([turn(4), C2X, MIRROR_Z], with_parity("A1 A2 B1 B2 E"), "A2u Eu"),
    "D5h": ([turn(5), C2X, MIRROR_Z], with_parity("A1 A2 E1 E2", "'", "''"), "A2'' E1'"),
    "D6h": ([turn(6), C2X, MIRROR_Z], with_parity("A1 A2 B1 B2 E1 E2"), "A2u E1u"),
    "D2d": ([turn(4) @ MIRROR_Z, C2X], "A1 A2 B1 B2 E", "B2 E"),
    "D3d": ([turn(3), C2X, INVERSION], with_parity("A1 A2 E"), "A2u Eu"),
    "D4d": ([turn(8) @ MIRROR_Z, C2X], "A1 A2 B1 B2 E1 E2 E3", "B2 E1"),
    "T": ([turn(2), C3_DIAGONAL], "A E T", "T"),
    "Th": ([turn(2), C3_DIAGONAL, INVERSION], with_parity("A E T"), "Tu"),
    "Td": ([turn(4) @ MIRROR_Z, C3_DIAGONAL], "A1 A2 E T1 T2", "T2"),
    "O": ([turn(4), C3_DIAGONAL], "A1 A2 E T1 T2", "T1"),
    "Oh": ([turn(4), C3_DIAGONAL, INVERSION], with_parity("A1 A2 E T1 T2"), "T1u"),
    "Ih": ([*Rotation.create_group("I").as_matrix(), INVERSION], with_parity("A T1 T2 G H"), "T1u"),
}


def orbit(generators, point):
    points = [np.array(point)]
    for each in points:  # the list grows
        for image in (generator @ each for generator in generators):
            if np.linalg.norm(np.array(points) - image, axis=1).min() > 1e-6:
                points.append(image)
    return points


def symmetry_of(mol):
    nuclei = Nuclei.of(mol)
    return PointSymmetry(nuclei, operations_of(nuclei))


@pytest.mark.parametrize("name", TABLES)
def test_a_turned_and_rounded_cluster_has_its_group_and_table(name):
    generators, irreps, vector = TABLES[name]
    seeds = [(1.0, 0.3, 0.7), (-0.4, 1.9, 1.1), (2.2, 0.9, -1.5), (0.2, -2.7, 0.5)]
    seeds = [(0, 0, 3.0)] if name == "Ih" else seeds
    rotation = Rotation.random(random_state=1)
    atoms = [
        (symbol, (rotation.apply(point) + 5).round(4))
        for symbol, seed in zip(("He", "Be", "C", "O"), seeds, strict=False)
        for point in orbit(generators, seed)
    ]
    symmetry = symmetry_of(gto.M(atom=atoms, verbose=0))
    characters = symmetry.group.characters
    assert symmetry.group.name == name
    assert sorted(characters) == sorted(irreps.split())
    traces = np.trace(symmetry.operations, axis1=1, axis2=2)
    assert sorted(key for key, row in characters.items() if row @ traces > 0.5) == vector.split()


@pytest.mark.parametrize(
    ("name", "occupied"),
    [
        ("water", "1a1 2a1 1b2 3a1 1b1"),
        ("ammonia", "1a1 2a1 1e 3a1"),
        ("formaldehyde", "4a1 1b2 5a1 1b1 2b2"),
        ("ethylene", "2b1u 1b2u 3ag 1b3g 1b3u"),
        ("nitrogen", "2sigma_g 2sigma_u 1pi_u 3sigma_g"),
        ("benzene", "2e1u 2e2g 3a1g 2b1u 1b2u 3e1u 1a2u 3e2g 1e1g"),
    ],
)
def test_orbitals_have_their_textbook_names(name, occupied):
    reference = MeanFieldReference(solved(name, basis="sto-3g"))
    names = [shell.name for shell in reference.shells if shell.electrons]
    assert names[-len(occupied.split()) :] == occupied.split()


def test_basis_and_ghost_atoms_lower_the_symmetry():
    basis = {"N1": "6-31g", "N2": "sto-3g"}
    assert symmetry_of(molecule("N1 0 0 0; N2 0 0 1.1", basis)).group.name == "Coov"
    assert symmetry_of(molecule("N1 0 0 0; N2 0 0 1.1")).group.name == "Dooh"
    mf = run(molecule("He 0 0 0; ghost-He 0 0 2"), "pbe")
    assert mf.DEC().run(nstates=1).labels == ["1Sigma+ (1sigma -> 2sigma)"]


@pytest.mark.parametrize(
    ("name", "field", "group"),
    [
        ("nitrogen", (0, 0, 1e-4), "Coov"),
        ("nitrogen", (1e-4, 0, 0), "C2v"),
        ("water", (1e-4, 0, 0), "Cs"),
        ("Be", (1e-3, 2e-3, 3e-3), "Coov"),
    ],
)
def test_a_field_leaves_a_subgroup(name, field, group):
    mol = molecule(name)
    hcore = mol.RHF().get_hcore() + np.tensordot(field, mol.intor("int1e_r"), 1)
    dec = run(mol, get_hcore=lambda *_: hcore).DECPT2().run()
    assert dec.reference.group.name == group
    assert dec.e2_ground == pytest.approx(dec._scf.MP2().run().e_corr, abs=1e-9)


@pytest.mark.parametrize("cart", [False, True])
@pytest.mark.parametrize(
    "atoms",
    [
        GEOMETRIES["ammonia"],
        [("C", (0, 0, 0))]
        + [("H", 0.63 * np.array(p)) for p in product((1, -1), repeat=3) if np.prod(p) > 0],
        ring("H", 3, 1.0) + ring("H", 3, 1.5, 0.4, 0.3),  # C3, whose E is a complex pair
        "He 0 0 0; He 0 0 60; He 0 0 120",  # shells of one irrep and one energy
    ],
)
def test_each_shell_carries_its_stated_representation(atoms, cart):
    mf = run(gto.M(atom=atoms, basis="cc-pvdz", cart=cart, verbose=0))
    orbitals = MeanFieldReference(mf).adapted
    actual = orbital_overlaps(mf.mol, orbitals.symmetry, orbitals.coefficients)
    np.testing.assert_allclose(actual, [g.toarray() for g in orbitals.operations], atol=1e-6)


def test_a_rounded_geometry_keeps_its_labels_and_nearly_its_energies():
    exact = solved("ammonia", "pbe")
    positions = Rotation.random(random_state=2).apply(exact.mol.atom_coords("angstrom"))
    rough = run(exact.mol.set_geom_(positions.round(3), inplace=False), "pbe")
    first, second = (mf.DEC().run(nstates=5) for mf in (exact, rough))
    assert first.labels == second.labels
    np.testing.assert_allclose(first.e, second.e, atol=1e-3)
