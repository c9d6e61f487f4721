"""The direct ensemble correction to first order, with ensemble exact exchange.

With Δ the mean over the excited multiplet less the mean over the ground multiplet,

    eexx = ΔE_KS + Δ<V_ee - V_Hx>,        eexx+vc = eexx - Δ<V_c>.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from pyscf import lib

from pyscf_edft import checkpoint
from pyscf_edft.arrays import Array
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.transitions import line_strengths
from pyscf_edft.errors import InputError, unknown, whole_number
from pyscf_edft.grid.reference import GridReference
from pyscf_edft.method import Method
from pyscf_edft.reference import Reference
from pyscf_edft.report import Report
from pyscf_edft.storage import PathLike

Self = TypeVar("Self", bound="DEC")

_TINY_EXCITATION = 1e-3  # Hartree; PySCF's TDDFT drops the roots below it


class DEC(Method):
    """Excitation energies of a PySCF mean field, an atom or a 1D model, to first order.

    Options:
        nstates: how many multiplets, the lowest by `eexx`, doubles included.
        singlet: True for the ground state's spin, False for one unit more, None for any.
        states: labels such as "2s2p 3P", in place of nstates, singlet and wfnsym.
        wfnsym: only states of this irrep.
        frozen: a count of the lowest orbitals, or a list of orbitals, that never change.
        vc: "exact" for the reference's own v_c. Atoms and 1D models also take "lda", or values
            at `reference.points`.

    Results, with one entry for each multiplet:
        e: excitation energies in Hartree, from the column that `column` names.
        energies: every column, by name.
        labels, multiplicity, degeneracy: a degeneracy counts spin and spatial partners.
    """

    _keys = {"nstates", "singlet", "states", "wfnsym", "vc", *checkpoint.RESULTS}
    _options: tuple[str, ...] = ("nstates", "singlet", "states", "wfnsym", "vc", *Method._options)
    _vc_names: tuple[str, ...] = ("exact", "lda")

    def __init__(self, system: Any, frozen: Any = None, *, vc: Any = "exact", **options: Any):
        super().__init__(system, frozen)
        self.nstates = 3
        self.singlet: bool | None = True
        self.states: Sequence[str] | None = None
        self.wfnsym: Any = None
        self.vc = vc
        self.set(**options)

    def _forget(self) -> None:
        super()._forget()
        self.e: Any = None
        self.energies: dict[str, Array] = {}
        self.labels: list[str] = []
        self.multiplicity: Any = None
        self.degeneracy: Any = None
        self.line_strengths: Array | None = None
        self.details: dict[str, Any] = {}
        self._catalogue: Catalogue | None = None
        self._multiplets: list[Multiplet] | None = None

    @property
    def column(self) -> str:
        """The column of `energies` that `e` repeats."""
        return "eexx"

    @property
    def e_tot(self) -> Array:
        """The reference's total energy plus `e`."""
        ground = self.reference.e_tot if self._scf is None else self._scf.e_tot
        if ground is None:
            raise InputError(f"the total energy of {self.reference.name} is not known; use `e`")
        return ground + self._finished().e

    @property
    def converged(self) -> bool:
        """Whether there are results, and the reference behind them converged."""
        return self.e is not None and bool(getattr(self.reference, "converged", True))

    @property
    def catalogue(self) -> Catalogue:
        """The engine's multiplets of this reference, with `frozen` and `vc` applied."""
        if self._catalogue is None:
            reference, log = self._with_chosen_vc(), lib.logger.new_logger(self)
            self._catalogue = Catalogue(reference, self._free_shells(), self._memory_left(), log)
        return self._catalogue

    @property
    def ground(self) -> Multiplet:
        return self.catalogue.ground

    @property
    def multiplets(self) -> list[Multiplet]:
        """The Kohn-Sham states behind `e`."""
        if self._multiplets is None:  # the results were restored from a file
            self._multiplets = self.catalogue.named(self._finished().labels)
        return self._multiplets

    def kernel(self, nstates: int | None = None) -> Array:
        """Compute the excitation energies and return `e`."""
        if nstates is not None:
            self.nstates = nstates
        start = lib.logger.process_clock(), lib.logger.perf_counter()
        self.check_sanity().dump_flags().reset()
        multiplets = self._multiplets = self._select()
        reference = self.catalogue.reference
        self.warnings += reference.warnings  # they were logged when the reference was made
        self.labels = [self._label(each) for each in multiplets]
        self.multiplicity = np.array([each.multiplicity for each in multiplets])
        self.degeneracy = np.array([each.degeneracy for each in multiplets])
        self.line_strengths = line_strengths(reference, self.ground, multiplets)
        self.energies = self._columns(multiplets)
        self.e = self.energies[self.column]
        self._warn_of_tiny_energies()
        lib.logger.info(self, "%s excitation energies (Hartree)\n%s", self.column, self.e)
        lib.logger.timer(self, type(self).__name__, *start)
        if self.chkfile:
            try:
                self.dump_chk()
            except (OSError, InputError) as error:
                self._warn(f"the results were not saved ({error}); set `chkfile`, then dump_chk()")
        return self.e

    def oscillator_strength(self) -> Array:
        """In the length gauge, summed over each multiplet.

        The transition dipole is of zeroth order, between Kohn-Sham states, and the energy is `e`.
        So it is zero for a double excitation, and it lacks the screening that TDDFT gives.
        """
        if self._finished().line_strengths is None:
            raise InputError("this reference has no dipole integrals, so no oscillator strengths")
        return 2 * self.e * self.line_strengths

    def analyze(self: Self, verbose: Any = None, unit: str = "eV") -> Self:
        """Log a table of the states."""
        lib.logger.new_logger(self, verbose).note("%s", self.report().table(unit))
        return self

    def report(self) -> Report:
        """The results, ready to be written as a table, JSON or CSV."""
        return Report.of(self._finished())

    def dump_chk(self: Self, chkfile: PathLike | None = None) -> Self:
        """Save the results beside whatever else the file holds. `kernel` does it by itself."""
        checkpoint.save(self._finished(), chkfile or self.chkfile)
        return self

    def update_from_chk(self: Self, chkfile: PathLike | None = None) -> Self:
        """Restore the results that this method saved for this reference."""
        checkpoint.restore(self, chkfile or self.chkfile)
        return self

    update = update_from_chk

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_catalogue": None, "_multiplets": None}

    def _columns(self, multiplets: list[Multiplet]) -> dict[str, Array]:
        ks, hx, vc = np.array([(each.ks, each.hx, each.vc) for each in multiplets]).T
        eexx = ks + hx - self.ground.hx
        return {"ks": ks, "eexx": eexx, "eexx+vc": eexx - (vc - self.ground.vc)}

    def _select(self) -> list[Multiplet]:
        if self.states is None:
            return self.catalogue.lowest(whole_number("nstates", self.nstates), self._wanted())
        labels = [self.states] if isinstance(self.states, str) else self.states
        if not np.iterable(labels) or len(labels) == 0:
            example = self.reference.notation.example
            raise InputError(f"states must be a list of labels, such as [{example!r}]")
        multiplets = self.catalogue.named(labels)
        for label, multiplet in zip(labels, multiplets, strict=True):
            if multiplet.key == self.ground.key:
                raise InputError(f"{label!r} is the ground state; list excited states only")
        return multiplets

    def _label(self, multiplet: Multiplet) -> str:
        return self.reference.notation.label(self.reference, multiplet)

    def _wanted(self) -> Callable[[Multiplet], bool]:
        if self.singlet not in (True, False, None):
            raise InputError(f"singlet must be True, False or None, not {self.singlet!r}")
        irreps = None if self.wfnsym is None else self.reference.irreps_named(self.wfnsym)
        multiplicity = self.ground.multiplicity + 2 * (not self.singlet)
        return lambda state: (
            (self.singlet is None or state.multiplicity == multiplicity)
            and (irreps is None or state.irrep.name in irreps)
        )

    def _with_chosen_vc(self) -> Reference:
        if not isinstance(self.vc, str):
            return self._grid("another v_c").with_correlation(self.vc)
        if self.vc not in self._vc_names:
            raise unknown(f"vc for {type(self).__name__}", self.vc, self._vc_names)
        if self.vc == "exact":
            return self.reference
        grid = self._grid(f"vc={self.vc!r}")
        return grid.with_correlation(grid.lda()[0]) if self.vc == "lda" else grid

    def _grid(self, feature: str) -> GridReference:
        if not isinstance(self.reference, GridReference):
            raise InputError(f"{feature} is for radial atoms and 1D models only")
        return self.reference

    def _warn_of_tiny_energies(self) -> None:
        for label, energy in zip(self.labels, self.e, strict=True):
            if energy < _TINY_EXCITATION:
                self._warn(
                    f"{label} has a {'negative' if energy < 0 else 'tiny'} excitation energy "
                    f"({energy:.6f} Ha): the reference may not describe the ground state"
                )

    def _finished(self: Self) -> Self:
        if self.e is None:
            raise InputError("there are no results yet; call run() first")
        return self
