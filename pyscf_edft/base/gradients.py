"""Nuclear gradients of `EKS`, as PySCF's geometry optimisers expect them."""

from __future__ import annotations

from typing import Any

from pyscf import lib
from pyscf.grad.rhf import GradientsBase

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.optimisation import forces
from pyscf_edft.molecule.optimisation.tracking import Track


class Gradients(GradientsBase):
    """`state` counts from 1, as in PySCF's TDDFT, and 0 is the ground state."""

    _keys = {"state"}
    atmlst: Any

    def __init__(self, method: Any) -> None:
        super().__init__(method)
        self.state = 1

    def kernel(self, state: int | None = None, atmlst: Any = None) -> Array:
        """dE/dR in Hartree/bohr, as [atom, axis]. The method is run first if it has not been."""
        self.state = self.state if state is None else state
        self.atmlst = self.atmlst if atmlst is None else atmlst
        if self.base.result is None:
            self.base.run()
        number, live = self.base._checked(self.state, least=0), self.base._live()
        setting = live._search().setting
        forces.require_differentiable(setting.hamiltonian)
        whole = forces.nuclear_gradient(setting, live._solved[number - 1] if number else None)
        self.de = whole if self.atmlst is None else whole[self.atmlst]
        self._finalize()
        return self.de

    grad = kernel

    def as_scanner(self, state: int | None = None) -> Any:
        """A function from a geometry to the total energy and the gradient. It follows its state."""
        if isinstance(self, GradientScanner):
            return self
        return GradientScanner(self.base, self.state if state is None else state)


class GradientScanner(lib.GradScanner, Gradients):
    """`base` computes only the state that is followed, which is then its state 1."""

    def __init__(self, method: Any, state: int) -> None:
        if method.result is None:
            method = method.as_scanner()
            method(method.mol)
        number = method._checked(state, least=0)
        Gradients.__init__(self, method.as_scanner().copy())
        self.state, live = min(number, 1), method._live()
        self.base.states = [method.labels[max(number, 1) - 1]]
        self._track = Track.of(live._search().setting, live._solved[max(number, 1) - 1][0])

    @property
    def e_tot(self) -> float:
        return float(self.base.e_tot[0] if self.state else self.base.result.e_ground)

    @property
    def converged(self) -> bool:
        return bool(self.base._scf.converged and (self.base.converged or not self.state))

    def __call__(self, mol_or_geometry: Any) -> tuple[float, Array]:
        base = self.base
        if self._track is not None:
            base.states, base._chooser = None, self._track.successor
        base(mol_or_geometry)
        self.mol = base.mol
        self._track = self._track and Track.of(base._search().setting, base._solved[0][0])
        return self.e_tot, self.kernel()
