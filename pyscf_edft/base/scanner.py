"""A method as a function of the geometry."""

from typing import Any

from pyscf import gto, lib


class Scanner(lib.SinglePointScanner):
    """Mixed into a method by `as_scanner`."""

    def __init__(self, method: Any) -> None:
        self.__dict__.update(vars(method))
        self._scf = method._scf.as_scanner()

    def __call__(self: Any, mol_or_geometry: Any, **options: Any) -> Any:
        mol = mol_or_geometry
        if not isinstance(mol, gto.MoleBase):
            mol = self.mol.set_geom_(mol_or_geometry, inplace=False)
        self.reset(mol)
        self._scf(mol)
        return self.run(**options).e_tot
