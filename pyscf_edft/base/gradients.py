"""Nuclear gradients of `EKS`, as PySCF's geometry optimisers expect them."""

from typing import Any

from pyscf import lib
from pyscf.grad.rhf import GradientsBase

from pyscf_edft.base.selection import state_number
from pyscf_edft.core.arrays import Array
from pyscf_edft.relaxed.guess.search import Track
from pyscf_edft.relaxed.properties import forces


class Gradients(GradientsBase):
    """The nuclear gradients of `EKS`, whose `nuc_grad_method` makes this object."""

    _keys = {"state"}
    atmlst: Any

    def __init__(self, method: Any) -> None:
        super().__init__(method)
        self.state = 1

    def kernel(self, state: int | None = None, atmlst: Any = None) -> Array:
        """Compute a gradient. The method is run first if it has not been.

        Args:
            state: which state, counted from 1; 0 is the ground state. By default it is the last one
                given, or 1.
            atmlst: only these atoms, counted from 0.

        Returns:
            dE/dR as [atom, axis], in Hartree/bohr.
        """
        self.state = self.state if state is None else state
        self.atmlst = self.atmlst if atmlst is None else atmlst
        if self.base.result is None:
            self.base.run()
        solver, states = self.base.solver, [None, *self.base.excited_states]
        forces.require_differentiable(solver.ground.model)
        whole = forces.nuclear_gradient(solver, states[state_number(self.state, self.base.labels)])
        self.de = whole if self.atmlst is None else whole[self.atmlst]
        self._finalize()
        return self.de

    grad = kernel

    def as_scanner(self, state: int | None = None) -> Any:
        """Follow one state from geometry to geometry, as PySCF's optimisers need.

        Args:
            state: which state, counted from 1; 0 is the ground state.

        Returns:
            A function that takes a geometry, and returns the total energy and its gradient.
        """
        if isinstance(self, GradientScanner):
            return self
        return GradientScanner(self.base, self.state if state is None else state)


class GradientScanner(lib.GradScanner, Gradients):
    """`base` computes only the state that is followed, which is then its state 1."""

    _keys = {"track"}

    def __init__(self, method: Any, state: int) -> None:
        if method.result is None:
            method = method.as_scanner()
            method(method.mol)
        number = state_number(state, method.labels)
        Gradients.__init__(self, method.as_scanner().copy())
        # Even for the ground state's gradient, the method computes one excited state.
        self.state, followed = min(number, 1), max(number, 1)
        self.base.states = [method.labels[followed - 1]]
        self.track = Track.of(method.solver.ground, method.excited_states[followed - 1].guess)

    @property
    def e_tot(self) -> float:
        return float(self.base.e_tot[0] if self.state else self.base.result.e_ground)

    @property
    def converged(self) -> bool:
        return bool(self.base._scf.converged and (self.base.converged or not self.state))

    def __call__(self, mol_or_geometry: Any) -> tuple[float, Array]:
        base = self.base
        if self.track is not None:
            base.set(states=None, track=self.track)
        base(mol_or_geometry)
        self.mol = base.mol
        self.track = self.track and Track.of(base.solver.ground, base.excited_states[0].guess)
        return self.e_tot, self.kernel()
