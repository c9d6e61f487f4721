"""What the self-consistent methods share: their options, their ground state, and their restarts."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyscf import df, lib

from pyscf_edft.base import selection
from pyscf_edft.base.options import option
from pyscf_edft.base.progress import Progress
from pyscf_edft.base.properties import Properties
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError, fraction, positive_number, whole_number
from pyscf_edft.core.memory import free_memory
from pyscf_edft.core.result import Findings, Flags, thawed
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.state_densities import Densities
from pyscf_edft.molecule import checks, footprint
from pyscf_edft.molecule.integrals.fitting import fitting_basis
from pyscf_edft.molecule.integrals.source import Source
from pyscf_edft.molecule.open_shell import orbitals_of
from pyscf_edft.molecule.optimisation import description, preparation
from pyscf_edft.molecule.optimisation.campaign import Campaign, Solved
from pyscf_edft.molecule.optimisation.correlation import BareReference
from pyscf_edft.molecule.optimisation.excited import Candidate, Outcome
from pyscf_edft.molecule.optimisation.functionals import Functional
from pyscf_edft.molecule.optimisation.ground import GroundState, ground_state
from pyscf_edft.molecule.optimisation.hamiltonian import Hamiltonian
from pyscf_edft.molecule.optimisation.search import Search
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.solver import Tactic
from pyscf_edft.molecule.optimisation.wave_function import WaveFunction

_OTHER_ORBITALS = 1e-4  # Hartree: a converged SCF lies much nearer than this to its ground state


def _require_executor(name: str, value: Any) -> None:
    if not isinstance(value, Executor):
        raise InputError(
            f"{name} must be a concurrent.futures.Executor; a Dask client has get_executor()"
        )


class SelfConsistent(Properties):
    """A method whose states have orbitals of their own. It gives `_functional` and `_energies`."""

    _takes_unrestricted = True
    _known_search: Search | None
    _chooser: Callable[[Search], Candidate] | None = None  # picks the one state, along a path

    xi: float | None = option(
        None,
        "the share of the transition densities' energy that is left out; by default 0.32, but 0 "
        "for Hartree-Fock and for a double hybrid",
        fraction,
        "--xi",
        type=float,
    )
    conv_tol: float = option(
        1e-8,
        "orbitals have converged when a step would change the energy by less, in Hartree",
        positive_number,
    )
    max_cycle: int = option(
        60,
        "the most steps of one attempt at a state's orbitals",
        whole_number,
        "--max-cycle",
        type=int,
        metavar="N",
    )
    core: int | None = option(
        None,
        "excite from the 1s orbital of this atom, counted from 0",
        partial(whole_number, least=0),
        "--core",
        type=int,
        metavar="ATOM",
    )
    mix: bool = option(True, "False keeps only the leading configuration of each state")
    executor: Executor | None = option(
        None,
        "a concurrent.futures executor, which gets each state as a job",
        _require_executor,
        saved=False,
    )

    def __init__(self, system: Any, frozen: Any = None, **options: Any) -> None:
        super().__init__(system, frozen, **options)
        if self._scf is None or not self._scf.mol.natm:
            raise self._no_molecule()

    @property
    def converged(self) -> Any:
        """For each state, whether it converged. As a whole it is true only if all of them did."""
        return False if self.result is None else Flags.of(self.result.state_converged)

    @property
    def composition(self) -> list[dict[str, float]]:
        """For each state, its leading weights in the mean field's orbitals, largest first."""
        return thawed(self._finished().composition)

    @property
    def catalogue(self) -> Catalogue:
        """The engine's multiplets over the orbitals of the functional's ground state."""
        return self._search().catalogue

    def __getstate__(self) -> dict[str, Any]:
        dropped: dict[str, Any] = {
            "_known_search": None,
            "_solved": [],
            "_ground": None,
            "executor": None,
        }
        return super().__getstate__() | dropped

    @property
    def _tactic(self) -> Tactic:
        return Tactic(self.conv_tol, self.max_cycle)

    def _functional(self) -> Functional:
        raise NotImplementedError

    def _energies(self, outcomes: list[Outcome]) -> dict[str, Array]:
        raise NotImplementedError

    def _frozen_in_pt2(self, catalogue: Catalogue, ground: GroundState) -> Array:
        return np.zeros((ground.frame.coefficients.shape[0], 0))

    def _marked_atom(self) -> int | None:
        return self.core

    def _forget(self) -> None:
        super()._forget()
        self._known_search = None
        self._solved: list[Solved] = []

    def _compute(self) -> Findings:
        search = self._search()
        setting, catalogue = search.setting, search.catalogue
        progress, log = self._progress(setting), lib.logger.new_logger(self)
        known, keep = progress.load() if progress else {}, partial(self._keep, progress)
        campaign = Campaign(setting, search.label, known, keep, log, self.executor)
        if self._chooser is not None:
            solved = campaign.these([self._chooser(search)])
        elif self.states is None:
            solved = campaign.lowest(search.ascending(self._wanted(), self.nstates), self.nstates)
        else:
            solved = campaign.these(search.named(selection.named(catalogue, self.states)))
        return self._findings(setting.ground.wave_function, solved)

    def _densities(self, state: int) -> Densities:
        candidate, outcome = self._solved[state - 1]
        own = (candidate, outcome.wave_function) if state else (None, self._ground)
        return description.densities(self._search().setting, self._ground, *own)

    def _relaxed(self, state: int) -> tuple[Setting, Solved | None]:
        """The setting of the last run, and one of its states; None for the ground state."""
        number, live = self._checked(state, least=0), self._live()
        return live._search().setting, live._solved[number - 1] if number else None

    def _search(self) -> Search:
        """The ground state, and all that is needed to look for excited ones."""
        if self._known_search is not None:
            return self._known_search
        tactic = self._tactic
        hamiltonian, ground, core = self._even_ground_state()
        frame = BareReference(hamiltonian, ground.frame)
        free = selection.free_shells(frame, self.frozen)
        if core is not None:
            free[frame.full_shells] = frame.full_shells == preparation.core_shell(
                hamiltonian, ground, core
            )
        catalogue = Catalogue(frame, free, free_memory(self.max_memory))
        ground = preparation.with_ground_term(hamiltonian, ground, catalogue, tactic)
        if not ground.solution.converged:
            self.warn("the ground state has not converged; raise `max_cycle`")
        setting = Setting(
            hamiltonian, ground, tactic, self._frozen_in_pt2(catalogue, ground), self.mix
        )
        with_df = hamiltonian.source.with_df or df.DF(frame.mol, fitting_basis(frame.mol))
        self._known_search = Search(setting, catalogue, with_df, needs_hole=core is not None)
        return self._known_search

    def _even_ground_state(self) -> tuple[Hamiltonian, GroundState, Array | None]:
        mf, functional = self._mean_field(type(self).__name__), self._functional()
        checks.require_orbitals(mf)
        footprint.require_room(mf.mol, self.max_memory)
        if not (mol := checks.molecule_or_model(mf)).natm:
            raise self._no_molecule()
        if self.xi is not None:
            functional = replace(functional, xi=self.xi)
        core = None if self.core is None else preparation.core_orbital(mol, self.core)
        named, source = orbitals_of(mf, mol, self.core), Source.of(mf, mol, self.with_df)
        for doubt in source.doubts():
            self.warn(doubt)
        lib.logger.info(self, "%s: %s, with %s", type(self).__name__, functional, source)
        hamiltonian = Hamiltonian(mf, functional, source, named, self.max_memory)
        ground = ground_state(hamiltonian, named, self._tactic, core)
        is_own = functional.xc is None and mf.converged and not checks.has_two_spins(mf)
        if is_own and ground.gain > _OTHER_ORBITALS:
            self.warn(
                f"the mean field's orbitals were not those of its functional, {hamiltonian.ks.xc}, "
                "which has been used; set mf.xc if you meant another"
            )
        return hamiltonian, ground, core

    def _no_molecule(self) -> InputError:
        return InputError(f"{type(self).__name__} needs the mean field of a molecule; use DECPT2")

    def _progress(self, setting: Setting) -> Progress | None:
        if not self.chkfile:
            return None
        choices = ("nstates", "singlet", "states", "wfnsym")
        options = {k: v for k, v in self._saved_options().items() if k not in choices}
        options["orbitals"] = [shell.name for shell in setting.ground.named.shells]
        options["frozen in pt2"] = setting.frozen.shape[1]
        digest = setting.hamiltonian.digest()
        return Progress(self.chkfile, f"{self.name}-states", options, digest, setting.e_ground)

    def _keep(self, progress: Progress | None, known: dict[str, Outcome]) -> None:
        # If the file cannot be written, saving the results will say so.
        with suppress(OSError, InputError):
            if progress:
                progress.save(known)

    def _findings(self, ground: WaveFunction, solved: list[Solved]) -> Findings:
        self._ground, self._solved = ground, solved
        setting, label = self._search().setting, self._search().label
        for candidate, outcome in solved:
            if outcome.trouble:
                self.warn(f"do not trust {label(candidate)}: {outcome.trouble}")
        good = tuple(setting.ground.solution.converged and not each.trouble for _, each in solved)
        strengths = [description.line_strength(setting, ground, *each) for each in solved]
        return Findings(
            labels=tuple(label(each) for each, _ in solved),
            multiplicity=np.array([each.multiplicity for each, _ in solved]),
            degeneracy=np.array([each.multiplicity * each.irrep.dimension for each, _ in solved]),
            energies=self._energies([outcome for _, outcome in solved]),
            e_ground=setting.e_ground,
            converged=all(good),
            line_strengths=np.array(strengths),
            e2_ground=setting.e2_ground if setting.pt2 else None,
            composition=tuple(description.composition(setting, *each, label) for each in solved),
            state_converged=good,
            cautions=tuple(
                description.caution(setting, *each, s)
                for each, s in zip(solved, strengths, strict=True)
            ),
        )
