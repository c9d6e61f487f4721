"""A method as a function of the geometry."""

from typing import Any

from pyscf import df, gto, lib

from pyscf_edft.base import selection
from pyscf_edft.core.errors import InputError
from pyscf_edft.molecule.following import Marked
from pyscf_edft.molecule.integrals.source import fresh_fitting
from pyscf_edft.molecule.open_shell import orbitals_of


class Scanner(lib.SinglePointScanner):
    """Mixed into a method by `as_scanner`. Where the point group changes, `states` are renamed."""

    def __init__(self, method: Any) -> None:
        self.__dict__.update(vars(method))
        self._scf = _unshared(method._scf).as_scanner()
        self.with_df = method.with_df and fresh_fitting(method.with_df, method.mol)
        self._marked: Marked | None = None

    def __call__(self: Any, mol_or_geometry: Any, **options: Any) -> Any:
        mol = mol_or_geometry
        if not isinstance(mol, gto.MoleBase):
            mol = self.mol.set_geom_(mol_or_geometry, inplace=False)
        earlier = self.mol
        self.set(**options)._move_to(mol)
        if self.states is not None:
            self._follow(earlier, mol)
        self.run()
        if self.states is not None:
            self._marked = Marked.of(self.catalogue, self.labels, self.states)
        return self.e_tot

    def _move_to(self: Any, mol: gto.Mole) -> None:
        self.reset(mol)
        self._scf(mol)

    def _follow(self: Any, earlier: gto.Mole, mol: gto.Mole) -> None:
        """New labels are read in the new geometry, or failing that in the one before."""
        if self._marked is None or self._marked.states != self.states:
            try:
                selection.named(self.catalogue, self.states)
                return
            except InputError:
                self._move_to(earlier)
                self._marked = Marked.of(
                    self.catalogue,
                    [self.states] if isinstance(self.states, str) else self.states,
                    self.states,
                )
                self._move_to(mol)
        group = orbitals_of(self._scf, mol, self._marked_atom()).group.name
        if group != self._marked.group:
            self.states = self._marked.labels_in(self.catalogue)
            lib.logger.note(self, "in %s the states are %s", group, ", ".join(self.states))


def _unshared(mf: Any) -> Any:
    """A copy whose grids, fitting and solvent can move without taking the original's along."""
    other = mf.copy()
    for name, part in vars(mf).items():
        if isinstance(part, df.DF):
            setattr(other, name, fresh_fitting(part, mf.mol))
        elif name in ("grids", "nlcgrids", "with_x2c", "with_solvent", "with_df", "_scf") and part:
            setattr(other, name, _unshared(part))
    return other
