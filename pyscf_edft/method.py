"""What makes DEC a PySCF method: options, logging, resetting, scanning and pickling."""

from __future__ import annotations

from difflib import get_close_matches
from typing import Any, TypeVar

import numpy as np
from pyscf import df, gto, lib

from pyscf_edft.arrays import Mask
from pyscf_edft.errors import InputError, positive_number, unknown
from pyscf_edft.reference import Reference

Self = TypeVar("Self", bound="Method")


class Method(lib.StreamObject):
    """A calculation on a `Reference`, or on a PySCF mean field from which it makes one."""

    _keys = {"frozen", "chkfile", "verbose", "stdout", "max_memory", "with_df", "mol", "warnings"}
    _options: tuple[str, ...] = ("frozen", "max_memory", "chkfile")

    def __init__(self, system: Any, frozen: Any = None) -> None:
        self._reference: Reference | None = None
        if isinstance(system, Reference):
            self._scf, self._reference = None, system
        else:
            from pyscf_edft.molecule.checks import require_supported

            require_supported(system)
            self._scf = system
        self.mol = getattr(system, "mol", None)
        self.verbose, self.stdout = system.verbose, system.stdout
        self.max_memory: float = getattr(system, "max_memory", lib.param.MAX_MEMORY)
        self.chkfile = getattr(system, "chkfile", None)
        self.frozen = frozen
        self.with_df: Any = None
        self._forget()

    @property
    def reference(self) -> Reference:
        """The Kohn-Sham system as the engine sees it."""
        if self._reference is None:
            from pyscf_edft.molecule.reference import MeanFieldReference

            self._reference = MeanFieldReference(self._scf, self.with_df, settings=self)
        return self._reference

    def set(self: Self, **options: Any) -> Self:
        for name in options:
            if name not in self._known_keys():
                raise unknown("option", name, (*self._options, "verbose"))
        return super().set(**options)

    __call__ = set

    def check_sanity(self: Self) -> Self:
        """Refuse an attribute that looks like a misspelt option."""
        for name in vars(self).keys() - self._known_keys():
            if not name.startswith("_") and get_close_matches(name, self._options, cutoff=0.7):
                raise unknown("option", name, self._options)
        return super().check_sanity()

    def dump_flags(self: Self, verbose: Any = None) -> Self:
        log = lib.logger.new_logger(self, verbose)
        log.info("\n******** %s ********", type(self).__name__)
        for name in self._options:
            log.info("%s = %s", name, getattr(self, name))
        return self

    def reset(self: Self, mol: gto.Mole | None = None) -> Self:
        """Drop results and intermediates; with `mol`, move to that molecule."""
        if mol is not None:
            mf = self._mean_field("reset(mol)")
            if mf.mol.natm == 0:
                raise InputError("a model Hamiltonian cannot be moved to another molecule")
            self.mol = mol
            mf.reset(mol)
            if self.with_df is not None:
                self.with_df.reset(mol)
        if self._scf is not None:
            self._reference = None
        self._forget()
        return self

    def density_fit(self: Self, auxbasis: Any = None, with_df: Any = None) -> Self:
        """A copy that uses fitted integrals, whether or not the mean field did."""
        mol = self._mean_field("density_fit").mol
        if mol.natm == 0:
            raise InputError("a model Hamiltonian has no basis to fit; leave out density_fit")
        if with_df is None:
            from pyscf_edft.molecule.fitting import fitting_basis

            is_name = auxbasis is None or isinstance(auxbasis, str)
            with_df = df.DF(mol, fitting_basis(mol, auxbasis) if is_name else auxbasis)
            with_df.max_memory = self.max_memory
        return self.copy().set(with_df=with_df).reset()

    def as_scanner(self) -> Any:
        """A function of a molecule or a geometry that reruns the SCF and returns `e_tot`."""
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

    def _forget(self) -> None:
        self.warnings: list[str] = []

    def _warn(self, message: str) -> None:
        self.warnings.append(message)
        lib.logger.warn(self, "%s", message)

    def _known_keys(self) -> frozenset[str]:
        return frozenset().union(*(getattr(cls, "_keys", ()) for cls in type(self).__mro__))

    def _mean_field(self, feature: str) -> Any:
        if self._scf is None:
            raise InputError(f"{feature} needs a PySCF mean-field object as the reference")
        return self._scf

    def _memory_left(self) -> float:
        """In MB. As in PySCF, `max_memory` counts what the process holds already."""
        limit = positive_number("max_memory, in MB,", self.max_memory)
        return max(limit - lib.current_memory()[0], 0.05 * limit)

    def _free_shells(self) -> Mask:
        """The shells that are not frozen. `frozen` counts the lowest orbitals, or lists some."""
        reference = self.reference
        by_energy = np.argsort(reference.shell_energies[reference.shell_of], kind="stable")
        numbers = getattr(reference, "mo_index", np.argsort(by_energy))
        frozen = np.asarray([] if self.frozen is None else self.frozen)
        if frozen.size and (frozen.dtype.kind not in "iu" or frozen.min() < 0):
            raise InputError(f"frozen must be a count or a list of orbitals, not {self.frozen!r}")
        frozen = np.arange(int(frozen)) if frozen.ndim == 0 else frozen
        if frozen.size and frozen.max() >= len(numbers):
            raise InputError(f"frozen={self.frozen} goes past the {len(numbers)} orbitals")
        counts = np.bincount(reference.shell_of, np.isin(numbers, frozen))
        for shell, count in zip(reference.shells, counts, strict=True):
            if 0 < count < shell.size:
                raise InputError(f"frozen cuts the degenerate shell {shell.name}; take all or none")
            if count and 0 < shell.electrons < 2 * shell.size:
                raise InputError(f"the partly filled shell {shell.name} cannot be frozen")
        if not reference.shell_electrons[counts == 0].any():
            raise InputError(f"frozen={self.frozen} leaves no electron to excite")
        return counts == 0


class Scanner(lib.SinglePointScanner):
    """Mixed into a method by `as_scanner`."""

    def __init__(self, method: Method) -> None:
        self.__dict__.update(vars(method))
        self._scf = method._mean_field("as_scanner").as_scanner()

    def __call__(self: Any, mol_or_geometry: Any, **options: Any) -> Any:
        mol = mol_or_geometry
        if not isinstance(mol, gto.MoleBase):
            mol = self.mol.set_geom_(mol_or_geometry, inplace=False)
        self.reset(mol)
        self._scf(mol)
        return self.run(**options).e_tot
