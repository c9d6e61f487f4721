"""A calculation's hold on its system: the reference, fitting, scanning and pickling."""

from typing import Any, TypeVar

import numpy as np
from pyscf import df, gto, lib

from pyscf_edft.base.options import Configurable, option
from pyscf_edft.base.scanner import Scanner
from pyscf_edft.core.energies import Kind
from pyscf_edft.core.errors import InputError, positive_number
from pyscf_edft.core.fingerprint import Fingerprint
from pyscf_edft.core.reference import Reference
from pyscf_edft.io.storage import PathLike
from pyscf_edft.molecule import checks
from pyscf_edft.molecule.gaussian import formula
from pyscf_edft.molecule.integrals.fitting import fitting_basis
from pyscf_edft.molecule.integrals.source import fresh_fitting
from pyscf_edft.molecule.open_shell import OpenShellReference
from pyscf_edft.molecule.reference import MeanFieldReference

Self = TypeVar("Self", bound="Calculation")


class Calculation(Configurable):
    """Work on a `Reference`, or on a PySCF mean field from which it makes one."""

    _keys = {"with_df", "mol"}
    _takes_unrestricted = False

    max_memory: float = option(
        lib.param.MAX_MEMORY,
        "the memory to keep to, in MB",
        lambda name, value: positive_number(f"{name}, in MB,", value),
        "--max-memory",
        saved=False,
        type=int,
        metavar="MB",
    )
    chkfile: PathLike | None = option(
        None,
        "the HDF5 file that keeps the results; a self-consistent run resumes from it",
        flag="--chkfile",
        saved=False,
        metavar="FILE",
    )

    def __init__(self, system: Any) -> None:
        self._reference: Reference | None = None
        if isinstance(system, Reference):
            self._scf, self._reference = None, system
            self.max_memory = system.max_memory
        else:
            checks.require_supported(system, self._takes_unrestricted)
            self._scf = system
            self.max_memory, self.chkfile = system.max_memory, system.chkfile
        self.mol, self.verbose, self.stdout = system.mol, system.verbose, system.stdout
        self.with_df: Any = None
        self._forget()

    @property
    def reference(self) -> Reference:
        """The Kohn-Sham system, with its `shells` and its symmetry `group`.

        That of a molecule also has `mo_coeff` and `mo_energy`. Any of the DEC methods takes it in
        place of the mean field, which saves building it again.
        """
        if self._reference is None:
            self._reference = self._reference_of(self._scf)
        return self._reference

    def reset(self: Self, mol: gto.Mole | None = None) -> Self:
        """Drop the results and all intermediates.

        Args:
            mol: another molecule to move to. Its mean field then has to be run again.

        Returns:
            This object.
        """
        if mol is not None:
            mf = self._mean_field("reset(mol)")
            if mf.mol.natm == 0:
                raise InputError("a model Hamiltonian cannot be moved to another molecule")
            self.mol = mol
            mf.reset(mol)
            if self.with_df is not None:
                self.with_df = fresh_fitting(self.with_df, mol)
        if self._scf is not None:
            self._reference = None
        self._forget()
        return self

    def density_fit(self: Self, auxbasis: Any = None, with_df: Any = None) -> Self:
        """Use fitted integrals, whether or not the mean field did.

        Args:
            auxbasis: the fitting basis; by default PySCF's for exchange.
            with_df: a PySCF fitting object to use instead.

        Returns:
            A copy of this object, without results.
        """
        mol = self._mean_field("density_fit").mol
        if mol.natm == 0:
            raise InputError("a model Hamiltonian has no basis to fit; leave out density_fit")
        if with_df is None:
            is_name = auxbasis is None or isinstance(auxbasis, str)
            with_df = df.DF(mol, fitting_basis(mol, auxbasis) if is_name else auxbasis)
            with_df.max_memory = self.max_memory
        return self.copy().set(with_df=with_df).reset()

    def as_scanner(self) -> Any:
        """Turn this method into a function of the geometry, which reruns the SCF.

        It gives the lowest states at each geometry, or follows those that `states` names.

        Returns:
            A function that takes a molecule or a geometry, and returns `e_tot` in Hartree.
        """
        if isinstance(self, Scanner):
            return self
        self._mean_field("as_scanner")
        name = type(self).__name__ + Scanner.__name_mixin__
        return lib.set_class(Scanner(self), (Scanner, type(self)), name)

    def __getstate__(self) -> dict[str, Any]:
        # As PySCF does, leave out the chkfile: it may be a temporary one of this process.
        state = {**vars(self), "chkfile": None}
        del state["stdout"]
        # PySCF drops `_eri`, so the reference of a model Hamiltonian could not be rebuilt.
        if self._scf is not None and self._scf.mol.natm > 0:
            state["_reference"] = None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, stdout=lib.StreamObject.stdout)

    def _reference_of(self, mf: Any) -> Reference:
        kind = OpenShellReference if checks.has_two_spins(mf) else MeanFieldReference
        return kind(mf, self.with_df, settings=self)

    def _forget(self) -> None:
        """Drop what depends on the reference or on the options."""

    def _identity(self) -> tuple[str, Kind, Fingerprint]:
        """The system's name, kind and fingerprint. For a mean field they cost no integrals."""
        if self._scf is None:
            return self.reference.name, self.reference.kind, self.reference.fingerprint()
        if self._scf.mo_energy is None:
            raise InputError("the mean field has no orbitals; run it, or restore it, first")
        mol = self._scf.mol if self._reference is None else self._reference.mol
        fingerprint = Fingerprint(np.sort(np.asarray(self._scf.mo_energy), axis=None))
        return formula(mol), "molecule" if mol.natm else "model", fingerprint

    def _mean_field(self, feature: str) -> Any:
        if self._scf is None:
            raise InputError(f"{feature} needs a PySCF mean-field object as the reference")
        return self._scf
