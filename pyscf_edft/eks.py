"""Self-consistent ensemble DFT for molecules: each state has orbitals of its own.

    E[Ψ] = sum_k w_k E_KS[D_k] + (1 - ξ) T[Ψ]

is made stationary for each configuration (`molecule.optimisation.filling` defines the terms).
Where a state has several, each relaxes by itself, and a small matrix couples them.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyscf import df, lib

from pyscf_edft.base import selection
from pyscf_edft.base.method import Method
from pyscf_edft.base.options import option
from pyscf_edft.base.progress import Progress
from pyscf_edft.core import energies
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError, fraction, positive_number, whole_number
from pyscf_edft.core.memory import free_memory
from pyscf_edft.core.result import Findings, Flags, thawed
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.molecule import checks, footprint
from pyscf_edft.molecule.integrals.fitting import fitting_basis
from pyscf_edft.molecule.integrals.source import Source
from pyscf_edft.molecule.optimisation import description
from pyscf_edft.molecule.optimisation.campaign import Campaign, Solved
from pyscf_edft.molecule.optimisation.correlation import BareReference
from pyscf_edft.molecule.optimisation.excited import Outcome
from pyscf_edft.molecule.optimisation.functionals import Functional, ensemble_functional
from pyscf_edft.molecule.optimisation.ground import GroundState, ground_state
from pyscf_edft.molecule.optimisation.hamiltonian import Hamiltonian
from pyscf_edft.molecule.optimisation.search import Search
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.solver import Tactic
from pyscf_edft.molecule.symmetry.orbitals import Canonical, adapt

_OTHER_ORBITALS = 1e-4  # Hartree: a converged SCF lies much nearer than this to its ground state


class EKS(Method):
    """Excitation energies of a closed-shell molecule, with orbitals optimised for each state.

    `e` is the column `eks`. Labels name the leading configuration in the mean field's orbitals.
    """

    name = energies.EKS
    _known_search: Search | None

    xc: str | None = option(
        None, 'a functional that PySCF knows, or "gx24"; None for that of the mean field'
    )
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

    def __init__(self, system: Any, frozen: Any = None, **options: Any) -> None:
        super().__init__(system, frozen, **options)
        if self._scf is None or not self._scf.mol.natm:
            raise InputError(
                f"{type(self).__name__} needs the mean field of a molecule; use DECPT2"
            )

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
        return {**super().__getstate__(), "_known_search": None}

    def _forget(self) -> None:
        super()._forget()
        self._known_search = None
        self._solved: list[Solved] = []

    def _own_column(self) -> str:
        return energies.EKS

    def _functional(self) -> Functional:
        return ensemble_functional(self._scf, self.xc)

    def _frozen_in_pt2(self, catalogue: Catalogue, ground: GroundState) -> Array:
        return np.zeros((ground.frame.coefficients.shape[0], 0))

    def _energies(self, outcomes: list[Outcome]) -> dict[str, Array]:
        return {energies.EKS: np.array([each.energy for each in outcomes])}

    def _compute(self) -> Findings:
        search = self._search()
        setting, catalogue, progress = (
            search.setting,
            search.catalogue,
            self._progress(search.setting),
        )
        known, log = progress.load() if progress else {}, lib.logger.new_logger(self)
        campaign = Campaign(setting, search.label, known, partial(self._keep, progress), log)
        if self.states is None:
            wanted = selection.wanted(catalogue, self.singlet, self.wfnsym)
            solved = campaign.lowest(search.ascending(wanted, self.nstates), self.nstates)
        else:
            solved = campaign.these(search.named(selection.named(catalogue, self.states)))
        self._solved = solved
        return self._findings(setting, solved, search.label)

    def _search(self) -> Search:
        """The ground state, and all that is needed to look for excited ones."""
        if self._known_search is not None:
            return self._known_search
        tactic = Tactic(self.conv_tol, self.max_cycle)
        hamiltonian, ground = self._ground_state(tactic)
        frame = BareReference(hamiltonian, ground.frame)
        free = selection.free_shells(frame, self.frozen)
        catalogue = Catalogue(frame, free, free_memory(self.max_memory))
        setting = Setting(hamiltonian, ground, tactic, self._frozen_in_pt2(catalogue, ground))
        with_df = hamiltonian.source.with_df or df.DF(frame.mol, fitting_basis(frame.mol))
        self._known_search = Search(setting, catalogue, with_df)
        return self._known_search

    def _ground_state(self, tactic: Tactic) -> tuple[Hamiltonian, GroundState]:
        mf, functional = self._mean_field(type(self).__name__), self._functional()
        checks.require_closed_shell(mf)
        footprint.require_room(mf.mol, self.max_memory)
        if not (mol := checks.molecule_or_model(mf)).natm:
            raise InputError(
                f"{type(self).__name__} needs the mean field of a molecule; use DECPT2"
            )
        if self.xi is not None:
            functional = replace(functional, xi=self.xi)
        named = adapt(Canonical.of(mf, mol), np.asarray(mf.get_hcore()))
        source = Source.of(mf, mol, self.with_df)
        for doubt in source.doubts():
            self.warn(doubt)
        lib.logger.info(self, "%s: %s, with %s", type(self).__name__, functional, source)
        hamiltonian = Hamiltonian(mf, functional, source, named, self.max_memory)
        ground = ground_state(hamiltonian, named, tactic)
        if not ground.solution.converged:
            self.warn("the ground state has not converged; raise `max_cycle`")
        elif functional.xc is None and mf.converged and ground.gain > _OTHER_ORBITALS:
            self.warn(
                f"the mean field's orbitals were not those of its functional, {hamiltonian.ks.xc}, "
                "which has been used; set mf.xc if you meant another"
            )
        return hamiltonian, ground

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

    def _findings(self, setting: Setting, solved: list[Solved], label: Any) -> Findings:
        outcomes, ground_converged = (
            [outcome for _, outcome in solved],
            setting.ground.solution.converged,
        )
        for candidate, outcome in solved:
            if outcome.trouble:
                self.warn(f"do not trust {label(candidate)}: {outcome.trouble}")
        good = tuple(ground_converged and not each.trouble for each in outcomes)
        return Findings(
            labels=tuple(label(each) for each, _ in solved),
            multiplicity=np.array([each.multiplicity for each, _ in solved]),
            degeneracy=np.array([each.multiplicity * each.irrep.dimension for each, _ in solved]),
            energies=self._energies(outcomes),
            e_ground=setting.e_ground,
            converged=all(good),
            line_strengths=np.array([description.line_strength(setting, *each) for each in solved]),
            e2_ground=setting.e2_ground if setting.pt2 else None,
            composition=tuple(description.composition(setting, *each, label) for each in solved),
            state_converged=good,
            cautions=tuple(description.caution(setting, *each) for each in solved),
        )
