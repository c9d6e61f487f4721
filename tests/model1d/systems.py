"""Systems and calculations that several tests share."""

from functools import cache

import numpy as np

import model1d
from pyscf_edft import DECPT2


def on_grid(start, end, points, vext, interaction=None):
    return model1d.System(np.linspace(start, end, points), vext, interaction)


def harmonic(x):
    return x**2 / 2


def nucleus(x, charge, place):
    return -charge / np.sqrt((x - place) ** 2 + 1)


@cache
def paper_run(name):
    """A preset with the paper's grid, orbitals and states, and the exact excitation energies."""
    preset = model1d.PRESETS[name]
    ks = model1d.exact_ks(preset.build(), preset.norb)
    dec = DECPT2(ks).run(states=preset.states, verbose=0)
    return dec, np.array([partner.e for partner in model1d.exact_partners(dec)])
