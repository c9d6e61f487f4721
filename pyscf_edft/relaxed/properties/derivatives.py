"""The derivative of a state's energy by the nuclei, for orbitals that only stay orthonormal.

The orbitals change as -S^(-1) S' C / 2, so that with G = ∂E/∂C

    dE/dR = (∂E/∂R at fixed C) - tr(S' S^(-1) G C^T) / 2.

Where the energy is stationary, this is its whole derivative. The grid's own motion is left out.
"""

import numpy as np
from pyscf import df, gto
from pyscf.grad import rhf as rhf_grad
from scipy.linalg import cholesky

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.memory import free_memory
from pyscf_edft.molecule.integrals.transform import blocks
from pyscf_edft.relaxed.energy.model import Model
from pyscf_edft.relaxed.energy.occupations import Occupations
from pyscf_edft.relaxed.energy.repulsion import Repulsion, pull_of
from pyscf_edft.relaxed.energy.xc_grid import act

_SECOND = [[1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]]  # ∂_k of the value and gradient, as in PySCF
_POINTS = 2048


def nuclear_derivative(model: Model, orbitals: Array, occupations: Occupations) -> Array:
    """As [atom, axis], without the nuclei's own repulsion."""
    mol, n = model.mol, occupations.electrons
    occupied, method = orbitals[:, : len(n)], model.mf.nuc_grad_method()
    gradient = model.evaluate(orbitals, occupations, model.grid("fine", 1)).gradient
    weighted = orbitals @ (orbitals.T @ gradient) @ occupied.T / 2
    by_function = -np.einsum("xmn,mn->xm", method.get_ovlp(mol), weighted + weighted.T)
    by_function += _semi_local(model, occupied, occupations)
    one_body, density = method.hcore_generator(mol), occupied * n @ occupied.T
    total = np.array([np.tensordot(one_body(atom), density, 2) for atom in range(mol.natm)])
    for each in model.repulsions:
        if model.source.with_df is None:
            by_function += _exact(mol, occupied, occupations, each)
        else:
            total += _fitted(model, occupied, occupations, each)
    return total + _by_atom(mol, by_function)


def _by_atom(mol: gto.Mole, by_function: Array) -> Array:
    return np.array(
        [by_function[:, start:stop].sum(axis=1) for *_, start, stop in mol.aoslice_by_atom()]
    )


def _semi_local(model: Model, occupied: Array, occupations: Occupations) -> Array:
    grid, mol = model.grid("fine", 1), model.mol
    result, count = np.zeros((3, mol.nao)), min(grid.size, 4)
    name = f"GTOval_{'cart' if mol.cart else 'sph'}_deriv{1 + (count > 1)}"
    for start in range(0, len(grid.weights) * (count > 0), _POINTS):
        some = slice(start, start + _POINTS)
        basis = mol.eval_gto(name, grid.points[some]).swapaxes(1, 2)
        values = occupied.T @ basis[:count]
        images = occupied @ act(grid.potentials(some, values, occupations)[1], values, occupations)
        result -= 2 * np.array(
            [np.einsum("xmg,xmg->m", basis[each[:count]], images) for each in _SECOND]
        )
    return result


def _exact(mol: gto.Mole, occupied: Array, occupations: Occupations, repulsion: Repulsion) -> Array:
    """The cumulant is a sum of squares of densities, so it needs only J."""
    density, active = occupied * occupations.electrons @ occupied.T, occupied[:, occupations.active]
    size, cumulant = active.shape[1], occupations.cumulant(repulsion.hartree, repulsion.exchange)
    strengths, modes = np.linalg.eigh(cumulant.reshape(size**2, size**2))
    used = abs(strengths) > 1e-12
    parts = active @ modes.T[used].reshape(used.sum(), size, size) @ active.T
    densities = np.concatenate([[density], parts])
    factors = np.append(repulsion.hartree, strengths[used])
    with mol.with_range_coulomb(repulsion.omega):
        j, k = (np.reshape(x, (-1, 3, *density.shape)) for x in rhf_grad.get_jk(mol, densities))
    coulomb = 2 * np.einsum("d,dxmn,dmn->xm", factors, j, densities)
    return coulomb - repulsion.exchange * np.einsum("xmn,mn->xm", k[0], density)


def _fitted(model: Model, occupied: Array, occupations: Occupations, repulsion: Repulsion) -> Array:
    """With c the fitting coefficients and d = Γ c, it is sum d (μν|P)' - sum c d (P|Q)' / 2."""
    mol, memory = model.mol, min(free_memory(model.max_memory), 200)
    fitting = df.make_auxmol(mol.copy(deep=False).set(verbose=0), model.source.with_df.auxbasis)
    both, widest = gto.conc_mol(mol, fitting), int(np.diff(fitting.ao_loc).max())
    parts = [
        (
            slice(*fitting.ao_loc[[s.start, s.stop]]),
            (0, mol.nbas) * 2 + (mol.nbas + s.start, mol.nbas + s.stop),
        )
        for s in blocks(fitting.nbas, 5 * widest * mol.nao**2, memory)
    ]
    by_function, by_fitting = np.zeros((3, mol.nao)), np.zeros((3, fitting.nao))
    with both.with_range_coulomb(repulsion.omega), fitting.with_range_coulomb(repulsion.omega):
        three = np.concatenate(
            [occupied.T @ both.intor("int3c2e", shls_slice=s).T @ occupied for _, s in parts]
        )
        vectors, inverses, slopes = _inverse_metric(fitting.intor("int2c2e"))
        three = np.tensordot(vectors.T, three, 1)
        pull = pull_of(three, occupations, repulsion.hartree, repulsion.exchange)
        products = vectors @ (slopes * np.tensordot(three, pull, ((1, 2), (1, 2)))) @ vectors.T
        pull = np.tensordot(vectors * inverses, pull, 1)
        for some, limits in parts:
            terms = np.einsum(
                "xmnP,Pmn->xmP",
                both.intor("int3c2e_ip1", shls_slice=limits),
                occupied @ pull[some] @ occupied.T,
            )
            by_function -= 2 * terms.sum(axis=2)
            by_fitting[:, some] += 2 * terms.sum(axis=1)  # moving all three centres changes nothing
        by_fitting -= np.einsum("xPQ,PQ->xP", fitting.intor("int2c2e_ip1"), products)
    return _by_atom(mol, by_function) + _by_atom(fitting, by_fitting)


def _inverse_metric(metric: Array) -> tuple[Array, Array, Array]:
    """Its eigenvectors, the inverse's eigenvalues, and their divided differences.

    As PySCF does, it leaves out small eigenvalues only if the metric is singular, as that of a
    long-range interaction is.
    """
    values, vectors = np.linalg.eigh(metric)
    try:
        cholesky(metric, lower=True)
        kept = np.ones(len(values), bool)
    except np.linalg.LinAlgError:
        kept = values > df.incore.LINEAR_DEP_THR
    inverses = kept / np.where(kept, values, 1)
    gaps = np.where(kept[:, None] != kept, values[:, None] - values, np.inf)
    return vectors, inverses, (inverses[:, None] - inverses) / gaps - np.outer(inverses, inverses)
