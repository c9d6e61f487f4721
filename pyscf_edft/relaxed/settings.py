"""The constants by which EKS and EKSPT2 find states and mix their configurations."""

from dataclasses import dataclass, fields

from pyscf_edft.core.errors import InputError, fraction, positive_number, whole_number


@dataclass(frozen=True, kw_only=True)
class EKSSettings:
    """The constants of `EKS` and `EKSPT2`, which are saved with the result.

    Energies are in Hartree. The page "How states are found and mixed" gives the formulas.

    Attributes:
        singles_window: the first estimates include the single excitations whose orbital gap is
            within this of the lowest gap.
        window_margin: the window also reaches this far above every state that is asked for.
        singles_in_ci: the number of TDA roots of each symmetry that join the small CI. They also
            share out their labels, so that no label depends on `nstates`.
        closed_shell_configurations: about so many further configurations enter the small CI of a
            closed shell.
        open_shell_configurations: about so many configurations enter that of an open shell.
        ci_orbitals: the small CI takes no more configurations once it has so many orbitals.
        ci_window: it takes none whose orbital gap is more than this above the lowest.
        degeneracy: orbitals with energies this close enter the small CI together.
        doubles_shift: doubles are raised by this while they mix with singles, since their first
            estimates are too low.
        largest_exchange: a bound on exchange integrals. It limits how far an open shell's term lies
            below its orbital gap, and how far away a neighbouring state can matter.
        least_occupation: a natural orbital is active if its occupation changes by more.
        purity_merit: the merit of the sum of the configurations' squared weights.
        open_orbital_merit: the merit of each open orbital, since the functional is at its best for
            a high-spin determinant.
        coupling_penalty: the factor on the couplings' energy, which is the least accurate part.
        population_penalty: the factor on an orbital's largest population on one atom, which breaks
            the last ties.
        occupation_ratio: two natural orbitals may be rotated if the smaller change of occupation
            is this share of the larger. The rotation fades out down to a third of this value.
        open_shell_weight: a state is localised if its configurations with open orbitals have this
            weight. Localisation fades out down to a third of this value.
        loss_ratio: localisation stops where its loss is this share of its gain. It starts to fade
            out at a third of this value.
        least_share: the localised or the natural orbitals are left out if their share is smaller.
        hole_degeneracy: a hole may be localised among closed orbitals whose energies differ by
            about this share of its self-repulsion.
        least_weight: a configuration starts to count at this share of the leading one's weight,
            and counts in full at twice this value. Smaller ones are left to the functional.
        least_weight_other_rank: the same, if the two excitation ranks differ by one.
        least_weight_double: the same, for a configuration two ranks lower, and for a double in a
            closed-shell ground state. The latter counts in full only at twice `least_weight`.
        most_configurations: the number of configurations of a state that can count in full.
        restraint: the strength of the penalty that keeps a minor configuration near its start.
        neighbour_weight: an open-shell singlet is kept from a neighbouring state if replacing one
            of its orbitals gives this weight of that state.
        least_likeness: a configuration has collapsed if an active orbital keeps less of its start.
        same_state_weight: two states are one if their squared overlap is larger.
        damping: the scale below which a denominator of second order is damped.
        search_margin: how far a state may lie below its first estimate.
        screening_margin: how far a state may lie below its energy on the rough grid.
    """

    singles_window: float = 1.0
    window_margin: float = 0.4
    singles_in_ci: int = 40
    closed_shell_configurations: int = 30
    open_shell_configurations: int = 120
    ci_orbitals: int = 40
    ci_window: float = 0.55
    degeneracy: float = 1e-3
    doubles_shift: float = 0.05
    largest_exchange: float = 0.15
    least_occupation: float = 0.015

    purity_merit: float = 0.3
    open_orbital_merit: float = 0.18
    coupling_penalty: float = 0.15
    population_penalty: float = 0.01
    occupation_ratio: float = 0.2
    open_shell_weight: float = 0.3
    loss_ratio: float = 0.45
    least_share: float = 0.02
    hole_degeneracy: float = 0.02

    least_weight: float = 0.05
    least_weight_other_rank: float = 0.2
    least_weight_double: float = 0.018
    most_configurations: int = 4
    restraint: float = 0.1
    neighbour_weight: float = 0.3
    least_likeness: float = 0.4
    same_state_weight: float = 0.8
    damping: float = 0.1

    search_margin: float = 0.037
    screening_margin: float = 0.0075

    def __post_init__(self) -> None:
        for each in fields(self):
            name, value = each.name, getattr(self, each.name)
            if each.type is int:
                whole_number(name, value)
            elif value != 0 or name not in _MAY_BE_ZERO:
                positive_number(name, value)
            if name.endswith(("_weight", "_ratio")):
                fraction(name, value)
            if name.startswith("least_") and value >= 0.5:
                raise InputError(f"{name} must be below 0.5, not {value!r}", name)


_MAY_BE_ZERO = (
    "doubles_shift",
    "purity_merit",
    "open_orbital_merit",
    "coupling_penalty",
    "population_penalty",
    "least_share",
    "restraint",
)
