"""What every method of excitation energies has: the choice of states, the run, and its result.

A new method is one file at the top of the package, with a subclass of `Method` that

1. sets `name`, its record in a chkfile;
2. declares its further options with `option`;
3. says in `_own_column` which of its energies is `e`, a name from `core.energies`;
4. returns its `Findings` from `_compute`, and calls `warn` for any doubt.

Checks, logging, the `Result`, reports, the chkfile, scanners and pickling then work for it.
A method that also has forces and couplings subclasses `photophysics.method.Photophysics` instead.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import is_dataclass, replace
from typing import Any, ClassVar, TypeVar

import numpy as np
from pyscf import df, gto, lib

from pyscf_edft.base import checkpoint, selection
from pyscf_edft.base.options import Configurable, option
from pyscf_edft.base.scanner import Scanner
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.energies import Kind
from pyscf_edft.core.errors import InputError, Interrupted, NoGradient, positive_number, spin_choice
from pyscf_edft.core.fingerprint import Fingerprint
from pyscf_edft.core.memory import free_memory
from pyscf_edft.core.messages import Message, log_warning
from pyscf_edft.core.notation import Labelled
from pyscf_edft.core.reference import Reference
from pyscf_edft.core.result import Findings, Result, details_of, thawed
from pyscf_edft.engine.catalogue import Catalogue, checked_count
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.io.report import Report
from pyscf_edft.io.storage import PathLike
from pyscf_edft.molecule import checks
from pyscf_edft.molecule.gaussian import formula
from pyscf_edft.molecule.integrals.fitting import fitting_basis
from pyscf_edft.molecule.integrals.source import fresh_fitting
from pyscf_edft.molecule.open_shell import OpenShellReference
from pyscf_edft.molecule.reference import MeanFieldReference
from pyscf_edft.molecule.relabelling import MarkedMultiplets

Self = TypeVar("Self", bound="Method")

_COPIED = ("energies", "labels", "multiplicity", "degeneracy", "line_strengths", "warnings")
_TINY_EXCITATION = 1e-3  # Hartree; PySCF's TDDFT drops the roots below it
_OTHER_POTENTIAL = (
    "the stored results come from another potential of this atom, such as an earlier release's, "
    "while densities come from the present one; run again to bring them up to date"
)

_ARGUMENTS_AND_RESULTS = """
Args:
    system: a converged, restricted PySCF mean field. A method that is not only for molecules also
        takes the result of an `exact_ks` or an `invert`.
    frozen: the option of that name, which may come second as in PySCF.
    options: any of those below, and `verbose`. They can also be set later, or given to `run`.

Attributes:
    result: all that the last run found. Later changes to the options or the mean field do not
        alter it. The attributes below are copies from it, and reports follow your changes to them.
    e: the excitation energies in Hartree, from the column that `column` names.
    energies: every named energy of the run, as arrays in the order of `e`.
    labels: the names of the states, which `states` takes too.
    multiplicity: 2S + 1 of each.
    degeneracy: the number of its spin and spatial partners.
    converged: whether every iteration ended.
    details: what only this method finds, by name. Your own entries are reported and saved too.
    warnings: every doubt about the reference and the run.
"""


class Method(Configurable):
    """A method of excitation energies."""

    _shared_doc = _ARGUMENTS_AND_RESULTS

    name: ClassVar[str]
    result: Result | None
    e: Any
    details: dict[str, Any]
    _catalogue: Catalogue | None
    _keys = {*_COPIED, "e", "details", "result", "with_df", "mol"}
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

    nstates: int = option(
        3,
        "how many multiplets, the lowest first and doubles included",
        checked_count,
        "--nstates",
        type=int,
        metavar="N",
    )
    singlet: bool | None = option(
        True,
        "True for the ground state's spin, False for one unit more, None for any",
        spin_choice,
        "--spin",
    )
    states: Sequence[str] | None = option(
        None,
        "these states, by label, in place of the lowest ones",
        flag="--states",
        nargs="+",
        action="extend",
        metavar="LABEL",
    )
    wfnsym: Any = option(None, "only states of this irrep", flag="--wfnsym", metavar="IRREP")
    frozen: Any = option(
        None,
        "how many of the lowest orbitals never change; in Python, also a list of orbitals",
        flag="--frozen",
        type=int,
        metavar="N",
    )

    def __init__(self, system: Any, frozen: Any = None, **options: Any) -> None:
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
        self.set(frozen=frozen, **options)

    @property
    def column(self) -> str:
        """The column of `energies` that `e` repeats, or will repeat after a run."""
        return self._own_column() if self.result is None else self.result.column

    @property
    def e_tot(self) -> Array:
        """The ground state's total energy plus `e`, in Hartree."""
        return self._finished().total(self.e)

    @property
    def converged(self) -> bool:
        """Whether there are results, and every iteration behind them converged."""
        return self.result is not None and self.result.converged

    @property
    def recommended(self) -> str:
        """The column of `energies` to use, which depends on the kind of system."""
        return self._finished().recommended

    @property
    def point_group(self) -> str:
        """The name of the group that the labels belong to."""
        return self.catalogue.reference.group.name

    @property
    def reference(self) -> Reference:
        """The Kohn-Sham system, with its `shells` and its symmetry `group`.

        That of a molecule also has `mo_coeff` and `mo_energy`. Any of the DEC methods takes it in
        place of the mean field, which saves building it again.
        """
        if self._reference is None:
            self._reference = self._reference_of(self._scf)
        return self._reference

    @property
    def catalogue(self) -> Catalogue:
        """The engine's multiplets of this reference, with the options applied."""
        if self._catalogue is None:
            memory, log = free_memory(self.max_memory), lib.logger.new_logger(self)
            reference = self._engine_reference()
            free = selection.free_shells(reference, self.frozen)
            self._catalogue = Catalogue(reference, free, memory, log)
        return self._catalogue

    @property
    def ground(self) -> Multiplet:
        """The Kohn-Sham ground state."""
        return self.catalogue.ground

    def kernel(self, nstates: int | None = None) -> Array:
        """Compute the excitation energies and return `e`. Ctrl-C leaves the finished states."""
        if nstates is not None:
            self.nstates = nstates
        start = lib.logger.process_clock(), lib.logger.perf_counter()
        self.check_sanity().dump_flags().reset()
        try:
            self._publish(self._result_of(self._compute()))
        except Interrupted as interruption:
            self.warnings.append("the run was interrupted, so states are missing")
            self._publish(self._result_of(replace(interruption.findings, converged=False)))
            raise
        self._warn_of_tiny_energies()
        for column, energies in self.energies.items():
            lib.logger.info(self, "%s excitation energies (Hartree)\n%s", column, energies)
        lib.logger.timer(self, type(self).__name__, *start)
        if self.chkfile:
            try:
                self.dump_chk()
            except (OSError, InputError) as error:
                self.warn(
                    f"the results were not saved ({error}); set `chkfile`, then dump_chk()",
                    "chkfile",
                )
        return self.e

    def oscillator_strength(self, column: str | None = None) -> Array:
        """The oscillator strengths in the length gauge, each summed over its multiplet.

        Args:
            column: the name of the energy to use. The default is that of `e`, while a report takes
                its recommended one.

        Returns:
            One dimensionless number for each state.
        """
        result = self._as_changed()
        if column is None:
            result = result.adding({result.column: self.e})
        return result.oscillator_strength(column or result.column)

    def analyze(
        self: Self, verbose: Any = None, unit: str = "eV", all_columns: bool = False
    ) -> Self:
        """Log a table of the states.

        Args:
            verbose: PySCF's level of logging; by default this object's.
            unit: "eV", "Ha", "mH" or "cm-1".
            all_columns: whether to add the energies besides `e` and the recommended one.

        Returns:
            This object.
        """
        lib.logger.new_logger(self, verbose).note("%s", self.report().table(unit, all_columns))
        return self

    def report(self) -> Report:
        """Collect the results for output.

        Returns:
            A report that can be written as a table, JSON or CSV.
        """
        return Report.from_result(self._as_changed())

    def dump_chk(self: Self, chkfile: PathLike | None = None) -> Self:
        """Save the results beside whatever else the file holds. `kernel` does it by itself.

        Args:
            chkfile: the HDF5 file; by default the option of that name.

        Returns:
            This object.
        """
        checkpoint.write(self._as_changed(), chkfile or self.chkfile, self.e)
        return self

    def update_from_chk(self: Self, chkfile: PathLike | None = None) -> Self:
        """Restore the results and the options that this method saved for this reference.

        Those of an atom also open, with a warning, after its potential has changed.

        Args:
            chkfile: the HDF5 file; by default the option of that name.

        Returns:
            This object.
        """
        path = chkfile or self.chkfile
        saved, e = checkpoint.read(path, self.name, self._standing)
        if difference := self._mismatch(saved):
            raise InputError(f"{path} holds results for {difference}")
        options = {name: self._restored(name, saved.options) for name in self._saved_options()}
        self.reset().set(**options)._publish(saved)
        if not np.array_equal(e, self.e):  # the user had changed `e` before saving
            self.e = e
        if (
            saved.fingerprint.difference(self._identity()[2])
            and _OTHER_POTENTIAL not in self.warnings
        ):
            self.warn(_OTHER_POTENTIAL)
        return self

    update = update_from_chk

    def _restored(self, name: str, saved: Mapping[str, Any]) -> Any:
        """An option as a file has it. An earlier version may lack it, or have other constants."""
        default = getattr(type(self), name, None)
        value = thawed(saved[name]) if name in saved else default
        if is_dataclass(default) and isinstance(value, dict):
            return {key: each for key, each in value.items() if hasattr(default, key)}
        return value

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

    def nuc_grad_method(self) -> Any:
        """Refuse to give nuclear gradients. A method that has them overrides this."""
        raise NoGradient(f"{type(self).__name__} has no nuclear gradient")

    def Gradients(self) -> Any:
        """PySCF's other name for `nuc_grad_method`."""
        return self.nuc_grad_method()

    def warn(self, message: str, *about: str) -> None:
        """Log a doubt about these options or methods, and keep it with the results."""
        message = Message(message, *about)
        self.warnings.append(message)
        if self.result is not None:
            self.result = replace(self.result, warnings=(*self.result.warnings, message))
        log_warning(self, message)

    def __getstate__(self) -> dict[str, Any]:
        # As PySCF does, leave out the chkfile: it may be a temporary one of this process.
        state = {**vars(self), "chkfile": None, "_catalogue": None}
        del state["stdout"]
        # PySCF drops `_eri`, so the reference of a model Hamiltonian could not be rebuilt.
        if self._scf is not None and self._scf.mol.natm > 0:
            state["_reference"] = None
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, stdout=lib.StreamObject.stdout)
        if "result" not in state:
            self._upgrade(state)
        elif "details" not in state:  # release 0.2.0 had no such attribute
            self.details = self.result.method_specific() if self.result else {}

    def _mark(self, labels: Sequence[str]) -> Any:
        """What a scanner keeps of these states, to find them again at the next geometry."""
        return MarkedMultiplets.of(self.catalogue, labels)

    def _run_after(self, marks: Any) -> Any:
        """Run for the successors of the marked states, if there are any, and mark those."""
        if marks is not None and marks.group != self.point_group:
            self.states = marks.labels_in(self.catalogue)
            lib.logger.note(
                self, "in %s the states are %s", self.point_group, ", ".join(self.states)
            )
        self.run()
        return None if self.states is None else self._mark(self.labels)

    def _own_column(self) -> str:
        raise NotImplementedError

    def _compute(self) -> Findings:
        raise NotImplementedError

    def _forget(self) -> None:
        """Drop what depends on the reference or on the options."""
        self.result = None
        self.e = None
        self.energies: dict[str, Array] = {}
        self.labels: list[str] = []
        self.multiplicity: Any = None
        self.degeneracy: Any = None
        self.line_strengths: Array | None = None
        self.warnings: list[str] = []
        self.details = {}
        self._catalogue = None

    def _result_of(self, findings: Findings) -> Result:
        system, kind, fingerprint = self._identity()
        return Result(
            **vars(findings),
            method=self.name,
            system=system,
            kind=kind,
            column=self._own_column(),
            warnings=tuple(self.warnings),
            options=self._saved_options(),
            fingerprint=fingerprint,
        )

    def _standing(self) -> dict[str, Any]:
        """What release 0.1.0 did not keep with its results, but read from the system."""
        system, kind, _ = self._identity()
        source = self.reference if self._scf is None else self._scf
        converged = bool(source.converged)
        return {"system": system, "kind": kind, "e_ground": source.e_tot, "converged": converged}

    def _upgrade(self, state: dict[str, Any]) -> None:
        """Make the `Result` that a pickle of release 0.1.0 lacks."""
        self._forget()
        if state["e"] is not None:
            parts = {name: state[name] for name in _COPIED} | details_of(state["details"])
            parts |= {"options": self._saved_options(), "fingerprint": self._identity()[2]}
            self._publish(checkpoint.from_format_1(self.name, parts, self._standing()))

    def _publish(self, result: Result) -> None:
        """Copy the result into plain attributes, which PySCF's users may change in place."""
        self.result = result
        for name in _COPIED:
            setattr(self, name, thawed(getattr(result, name)))
        self.e, self.details = self.energies[result.column], result.method_specific()

    def _as_changed(self) -> Result:
        """The result, with any changes that the user has made to its attributes."""
        result, changes = self._finished(), {name: getattr(self, name) for name in _COPIED}
        changes["energies"] = {name: np.asarray(x) for name, x in self.energies.items()}
        return replace(result, **changes, **details_of(self.details))

    def _finished(self) -> Result:
        if self.result is None:
            raise InputError("there are no results yet; call run() first")
        return self.result

    def _reference_of(self, mf: Any) -> Reference:
        kind = OpenShellReference if checks.has_two_spins(mf) else MeanFieldReference
        return kind(mf, self.with_df, settings=self)

    def _identity(self) -> tuple[str, Kind, Fingerprint]:
        """The system's name, kind and fingerprint. For a mean field they cost no integrals."""
        if self._scf is None:
            return self.reference.name, self.reference.kind, self.reference.fingerprint()
        if self._scf.mo_energy is None:
            raise InputError("the mean field has no orbitals; run it, or restore it, first")
        mol = self._scf.mol if self._reference is None else self._reference.mol
        fingerprint = Fingerprint(np.sort(np.asarray(self._scf.mo_energy), axis=None))
        return formula(mol), "molecule" if mol.natm else "model", fingerprint

    def _mismatch(self, result: Result) -> str | None:
        """Describe the system that a result belongs to, if it is not the present one."""
        system, kind, fingerprint = self._identity()
        if checkpoint.is_of_earlier_potential(result, system, kind, fingerprint):
            return None
        return result.fingerprint.difference(fingerprint)

    def _mean_field(self, feature: str) -> Any:
        if self._scf is None:
            raise InputError(f"{feature} needs a PySCF mean-field object as the reference")
        return self._scf

    def _engine_reference(self) -> Reference:
        return self.reference

    def _wanted(self) -> Callable[[Labelled], bool]:
        return selection.wanted(self.catalogue, self.singlet, self.wfnsym)

    def _label(self, term: Labelled) -> str:
        reference = self.catalogue.reference
        return reference.notation.label(reference, term)

    def _warn_of_tiny_energies(self) -> None:
        for label, energy in zip(self.labels, self.e, strict=True):
            if energy < _TINY_EXCITATION:
                self.warn(
                    f"{label} has a {'negative' if energy < 0 else 'tiny'} excitation energy "
                    f"({energy:.6f} Ha): the reference may not describe the ground state"
                )
