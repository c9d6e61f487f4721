"""Atoms and ions by name, and their ground configurations."""

import re
import unicodedata
from dataclasses import dataclass

from pyscf.data.elements import ATOMIC_NAMES, ELEMENTS

from pyscf_edft.core.errors import InputError, unknown

FILLING_ORDER = ((1, 0), (2, 0), (2, 1), (3, 0), (3, 1), (4, 0))  # (n, l)
ELECTRON_COUNTS = tuple(range(2, 21))
_IN_SCOPE = "atoms and cations with 2 to 18 electrons, H-, K, Ca and Ca+ are supported"
_NAME = re.compile(r"([a-z]+)(?:(\d{1,3})([+-])|([+-])(\d{1,3})|(\+*|-*))")


@dataclass(frozen=True)
class Species:
    """A nucleus of charge `z` with some electrons. Only those in scope can be built."""

    z: int
    electrons: int

    def __post_init__(self) -> None:
        if not 1 <= self.z < len(ELEMENTS):
            raise InputError(f"no element has the nuclear charge {self.z}")
        if reason := self._why_out_of_scope():
            raise InputError(f"{self.name} is out of scope: {reason}; {_IN_SCOPE}")

    @classmethod
    def named(cls, name: str) -> "Species":
        """The species that "Be", "li+", "H-", "Be2+", "Be+2", "Be++" or "Be²⁺" stands for."""
        text = re.sub(r"[\s^]", "", unicodedata.normalize("NFKC", str(name))).replace("−", "-")
        match = _NAME.fullmatch(text.lower())
        if not match:
            raise InputError(f"cannot read {name!r} as an atom or ion; write Be, Li+, Be2+ or H-")
        symbol = match[1].capitalize()
        if symbol not in ELEMENTS[1:]:
            raise _unknown_element(symbol)
        signs = match[3] or match[4] or match[6]
        charge = int(match[2] or match[5] or len(signs)) * (-1 if "-" in signs else 1)
        z = ELEMENTS.index(symbol)
        return cls(z, z - charge)

    @property
    def symbol(self) -> str:
        return ELEMENTS[self.z]

    @property
    def charge(self) -> int:
        return self.z - self.electrons

    @property
    def name(self) -> str:
        count = str(abs(self.charge)) if abs(self.charge) > 1 else ""
        return self.symbol + count + ("+" if self.charge > 0 else "-" if self.charge < 0 else "")

    @property
    def tail_charge(self) -> int:
        """The charge that an electron sees from far away: v_s tends to -tail_charge / r."""
        return self.charge + 1

    @property
    def occupations(self) -> dict[tuple[int, int], int]:
        """The electrons of each occupied shell (n, l). The HOMO comes last."""
        occupations, left = {}, self.electrons
        for n, l in FILLING_ORDER:
            if left > 0:
                occupations[n, l] = min(left, 4 * l + 2)
                left -= 4 * l + 2
        return occupations

    @property
    def homo(self) -> tuple[int, int]:
        return list(self.occupations)[-1]

    @property
    def unpaired(self) -> int:
        """The number of unpaired electrons in the ground term, by Hund's rule."""
        electrons, places = self.occupations[self.homo], 4 * self.homo[1] + 2
        return min(electrons, places - electrons)

    @property
    def is_spherical(self) -> bool:
        """Whether every state of the ground term has a spherical density of its own."""
        return self.homo[1] == 0 or self.unpaired in (0, 3)

    @property
    def occupied_lmax(self) -> int:
        return max(l for _, l in self.occupations)

    def _why_out_of_scope(self) -> str | None:
        if self.electrons < 2:
            return "with fewer than two electrons there is no interaction to correct for"
        if self.electrons > max(ELECTRON_COUNTS):
            return f"it has more than {max(ELECTRON_COUNTS)} electrons"
        if self.homo == (4, 0) and self.z > max(ELECTRON_COUNTS):
            return "its 3d shell fills before 4s"
        if self.charge < 0 and (self.z, self.electrons) != (1, 2):
            return "an anion's potential has no Coulomb tail to bind excited orbitals"
        return None


def _unknown_element(word: str) -> InputError:
    """The error offers the symbol of a name written out, or else the nearest symbol."""
    if word in ATOMIC_NAMES[1:]:
        return unknown("element", word, [ELEMENTS[ATOMIC_NAMES.index(word)]])
    return unknown("element", word, ELEMENTS[1 : max(ELECTRON_COUNTS) + 1])
