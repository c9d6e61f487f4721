"""The least memory that a calculation on a molecule needs, known before it starts."""

from pyscf import gto

from pyscf_edft.core.memory import require_memory

_MATRICES = 40  # over the basis, that an SCF with DIIS or a reference holds at once


def require_room(mol: gto.Mole, max_memory: float) -> None:
    """Refuse a molecule whose matrices cannot fit. Integrals do not count: they can go to disk."""
    size = mol.nao_nr()
    require_memory(
        _MATRICES * size**2 * 8e-6, max_memory, f"a molecule with {size} basis functions"
    )
