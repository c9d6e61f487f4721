"""The density and the ionisation energy of a PySCF calculation: what an inversion starts from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import gto, scf

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError, positive_number
from pyscf_edft.molecule.checks import functional_name

_CONVERGED = 3e-5  # Hartree, for an orbital gradient
_TRACE_TOLERANCE = 1e-5  # electrons


@dataclass(frozen=True, eq=False)
class Density:
    mol: gto.Mole
    matrix: Array  # over atomic orbitals, both spins together
    ionisation: float
    e_tot: float | None
    method: str


def molecule_of(source: Any) -> gto.Mole:
    """The molecule of anything that `density_of` takes. It computes nothing."""
    is_pair = isinstance(source, tuple | list) and len(source) == 2
    mol = source[0] if is_pair else getattr(source, "mol", None)
    if not isinstance(mol, gto.Mole) or mol.natm == 0 or not (is_pair or "e_tot" in dir(source)):
        raise InputError(
            f"cannot take a density from {type(source).__name__}; pass a finished CCSD, FCI, "
            "CASSCF or SCF calculation on an atom or molecule, or (mol, dm)"
        )
    return mol


def with_second_argument(source: Any, dm: Any, ionisation: Any) -> tuple[Any, float | None]:
    """The source and I. Either `invert` takes a density matrix, or else I, in second place."""
    if dm is None and np.ndim(ionisation) > 0:
        dm, ionisation = ionisation, None
    elif dm is not None and np.ndim(dm) == 0 and ionisation is None:
        dm, ionisation = None, dm
    return source if dm is None else (source, dm), ionisation


def density_of(source: Any, ionisation: float | None = None) -> Density:
    """The density of a CCSD, FCI, CASSCF or SCF object, or of `(mol, dm)`.

    Unless it is given, the ionisation energy comes from the cation, by the same method (EOM-IP
    for CCSD and for a bare matrix). For an SCF it is -ε_HOMO, which sets that density's decay.
    """
    mol = molecule_of(source)
    if ionisation is not None:
        positive_number("the ionisation energy, in Hartree,", ionisation)
    method, matrix, ionise = _reader(source)(source)
    matrix = _checked(mol, matrix)
    e_tot = getattr(source, "e_tot", None)
    return Density(
        mol,
        matrix,
        float(ionise() if ionisation is None else ionisation),
        None if e_tot is None else float(np.ravel(e_tot)[0]),
        method,
    )


_Reading = tuple[str, Any, Callable[[], float]]  # the method, its matrix, and how to get I


def _reader(source: Any) -> Callable[[Any], _Reading]:
    if isinstance(source, tuple | list):
        return _from_matrix
    from pyscf import cc, fci, mcscf

    for kind, reader in (
        (scf.hf.SCF, _from_scf),
        (cc.ccsd.CCSDBase, _from_ccsd),
        (mcscf.casci.CASBase, _from_cas),
        (fci.direct_spin1.FCIBase, _from_fci),
    ):
        if isinstance(source, kind):
            return reader
    raise InputError(
        f"cannot take a density from {type(source).__name__}; pass (mol, dm), "
        "with dm = make_rdm1(ao_repr=True)"
    )


def _require_finished(source: Any, result: Any) -> None:
    if result is None:
        raise InputError(f"this {type(source).__name__} has not been run; call its run() first")
    if not np.all(source.converged):
        raise InputError(
            f"this {type(source).__name__} has not converged; raise its max_cycle, "
            "or pass (mol, dm) to use its density as it is"
        )


def _from_matrix(pair: Any) -> _Reading:
    mol, matrix = pair
    return "density matrix", matrix, lambda: _lowest_ionisation(mol.HF().run().CCSD().run())


def _from_scf(mf: Any) -> _Reading:
    # `to_rks` and its kin clear the flag `converged`, so the gradient decides.
    if mf.mo_coeff is None or not (
        mf.converged or abs(mf.get_grad(mf.mo_coeff, mf.mo_occ)).max() < _CONVERGED
    ):
        _require_finished(mf, mf.mo_coeff)
    # ROHF's own eigenvalues are a convention; those of the majority spin govern the decay.
    energies = np.asarray(getattr(mf.mo_energy, "mo_ea", mf.mo_energy))
    homo = energies[np.asarray(mf.mo_occ) > 0].max()
    return functional_name(mf).upper(), mf.make_rdm1(), lambda: -homo


def _from_ccsd(cc: Any) -> _Reading:
    _require_finished(cc, cc.t2)
    return "CCSD", cc.make_rdm1(ao_repr=True), lambda: _lowest_ionisation(cc)


def _lowest_ionisation(cc: Any) -> float:
    # Several roots, since correlation can reorder the cation's states, as it does in N2.
    return float(np.min(cc.ipccsd(nroots=min(3, cc.mol.nelectron // 2))[0]))


def _one_fewer(electrons: tuple[int, int]) -> tuple[int, int]:
    up, down = electrons
    return (up - 1, down) if up > down else (up, down - 1)


def _from_cas(cas: Any) -> _Reading:
    from pyscf import fci, mcscf

    _require_finished(cas, cas.ci)
    if isinstance(cas.ci, list | tuple):
        raise InputError("this CAS calculation holds several states; run it for the ground state")

    def ionise() -> float:
        if "with_solvent" in vars(cas):
            raise InputError(
                "a cation in a solvent needs your choice of its response; pass ionisation="
            )
        # On the same mean field, which holds X2C, point charges and any fitting.
        is_optimised = isinstance(cas, mcscf.mc1step.CASSCF)
        solver = mcscf.mc1step.CASSCF if is_optimised else mcscf.casci.CASCI
        mf, (up, down) = cas._scf.copy(), _one_fewer(cas.nelecas)
        mf.mol = cas.mol.copy().set(charge=cas.mol.charge + 1, spin=up - down)
        mf.mol.build(False, False)
        cation = solver(mf, cas.ncas, (up, down), ncore=cas.ncore)
        cation.fcisolver = fci.direct_spin1.FCI(cas.mol)
        if is_optimised:
            cation.frozen, cation.chkfile = cas.frozen, None
        if vars(cas).get("with_df") is not None:
            cation = cation.density_fit(with_df=cas.with_df)
        cation.get_hcore = lambda *_: cas.get_hcore()
        energy = cation.kernel(np.asarray(cas.mo_coeff))[0]
        _require_finished(cation, energy)
        return energy - cas.e_tot

    return "CAS", cas.make_rdm1(), ionise


def _from_fci(solved: Any) -> _Reading:
    from pyscf import fci

    _require_finished(solved, solved.ci)
    # PySCF's FCI object does not keep its orbitals, so the state is found again in known ones.
    mol = solved.mol.copy()
    mol.build(False, False, symmetry=False)
    orbitals = scf.RHF(mol).run().mo_coeff
    solver = fci.FCI(mol, orbitals)
    energy, vector = solver.kernel()
    if abs(energy - np.ravel(solved.e_tot)[0]) > 1e-6:
        raise InputError(
            "this FCI state is not the ground state of its molecule in the whole basis; "
            "pass (mol, dm), with dm over atomic orbitals"
        )
    matrix = orbitals @ solver.make_rdm1(vector, orbitals.shape[1], mol.nelec) @ orbitals.T
    return "FCI", matrix, lambda: solver.kernel(nelec=_one_fewer(mol.nelec))[0] - energy


def _checked(mol: gto.Mole, given: Any) -> Array:
    """The matrix summed over spin and symmetrised, provided that it holds mol's electrons."""
    matrix = np.asarray(given)
    if matrix.ndim == 3 and len(matrix) == 2:
        matrix = matrix.sum(axis=0)
    way_out = "pass it over atomic orbitals, as from make_rdm1(ao_repr=True)"
    if matrix.shape != (mol.nao, mol.nao) or matrix.dtype.kind not in "fi":
        raise InputError(f"the density matrix must be real and {mol.nao} by {mol.nao}; {way_out}")
    trace = np.vdot(matrix, mol.intor_symmetric("int1e_ovlp"))
    if not abs(trace - mol.nelectron) < _TRACE_TOLERANCE:
        raise InputError(
            f"the density matrix has tr(DS) = {trace:.6f}, not {mol.nelectron} electrons; {way_out}"
        )
    return (matrix + matrix.T) / 2
