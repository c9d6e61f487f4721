"""The finished states of a self-consistent run in a chkfile, from which a later run resumes."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import InputError
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.io import storage
from pyscf_edft.molecule.optimisation.excited import Outcome
from pyscf_edft.molecule.optimisation.filling import ActiveState
from pyscf_edft.molecule.optimisation.wave_function import Component, WaveFunction

FORMAT_VERSION = 1
_NUMBERS = ("without_pt2", "energy", "likeness", "cycles", "held")
_SAME_HAMILTONIAN, _SAME_GROUND_STATE = 1e-10, 2e-7  # Hartree


@dataclass(frozen=True, eq=False)
class Progress:
    """States are taken over only by a run with the same options, Hamiltonian and ground state."""

    path: storage.PathLike
    record: str
    options: Mapping[str, Any]
    hamiltonian: Array  # a few numbers that change with any change of it
    e_ground: float

    def save(self, outcomes: Mapping[str, Outcome]) -> None:
        with storage.writing(self.path, self.record, FORMAT_VERSION) as record:
            record.attrs.update(options=storage.as_json(self.options), e_ground=self.e_ground)
            record["hamiltonian"], states = self.hamiltonian, record.create_group("states")
            for n, (label, outcome) in enumerate(outcomes.items()):
                if (function := outcome.wave_function) is None:
                    continue
                group, state = states.create_group(str(n)), function.state
                group.attrs.update({name: getattr(outcome, name) for name in _NUMBERS})
                group.attrs.update(
                    label=label, multiplicity=state.multiplicity, is_single=function.is_single
                )
                group["determinants"], group["vector"] = state.determinants.occupied, state.vector
                group["coefficients"] = [each.coefficient for each in function.components]
                group["orbitals"] = [each.orbitals for each in function.components]

    def load(self) -> dict[str, Outcome]:
        """The states that the file holds for this run, by label; none if it holds none."""
        try:
            with storage.reading(self.path, self.record, FORMAT_VERSION) as record:
                groups = record["states"].values() if self._is_ours(record) else ()
                return {group.attrs["label"]: _outcome(group) for group in groups}
        except InputError:
            return {}

    def _is_ours(self, record: Any) -> bool:
        saved = record["hamiltonian"][()]
        return bool(
            json.loads(record.attrs["options"]) == json.loads(storage.as_json(self.options))
            and abs(record.attrs["e_ground"] - self.e_ground) < _SAME_GROUND_STATE
            and saved.shape == self.hamiltonian.shape
            and abs(saved - self.hamiltonian).max() < _SAME_HAMILTONIAN
        )


def _outcome(group: Any) -> Outcome:
    determinants = Determinants(group["determinants"][()])
    multiplicity = group.attrs["multiplicity"]
    state = ActiveState(determinants, group["vector"][()], int(multiplicity))
    components = tuple(map(Component, group["coefficients"][()].tolist(), group["orbitals"][()]))
    numbers = {name: np.array(group.attrs[name]).item() for name in _NUMBERS}
    return Outcome(
        wave_function=WaveFunction(state, components, bool(group.attrs["is_single"])), **numbers
    )
