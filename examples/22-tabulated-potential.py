"""Read a radial potential from a text table whose tail is cut short."""

import tempfile
from pathlib import Path

import numpy as np

import atoms

exact = atoms.exact_ks("Be")
table = np.column_stack(
    [exact.points, exact.hartree_potential, exact.x_potential + exact.c_potential]
)

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "be.dat"
    np.savetxt(path, table[exact.points < 8])
    ks = atoms.from_table(path, "Be", columns=("r", "v_H", "v_xc"))

print(ks.origin.source)
for orbital in ("2p", "3s", "5g"):
    print(
        f"{orbital}  {ks.orbital_energy(orbital):.6f}  (whole {exact.orbital_energy(orbital):.6f})"
    )
