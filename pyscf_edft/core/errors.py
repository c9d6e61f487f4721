"""The error for a user's mistake, and the checks that raise it."""

from collections.abc import Iterable
from difflib import get_close_matches
from math import inf
from numbers import Integral, Real


class InputError(ValueError):
    """A request that cannot be met. The message is one line: the cause, then the way out."""


def unknown(kind: str, word: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not in `valid`; it offers the nearest one that is."""
    by_lower_case = {name.lower(): name for name in valid}
    nearest = get_close_matches(str(word).lower(), by_lower_case, n=1, cutoff=0)
    hint = f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {word!r}{hint}")


def whole_number(name: str, value: object, least: int = 1) -> int:
    """`value` as an int, provided that it is a whole number no less than `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def positive_number(name: str, value: object, infinite: bool = False) -> float:
    """`value` as a float, provided that it is above zero, and finite unless `infinite`."""
    if not (isinstance(value, Real) and float(value) > 0 and (infinite or value != inf)):
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def spin_choice(name: str, value: object) -> None:
    """Refuse a choice of spin that is not True, False or None."""
    if value not in (True, False, None):
        raise InputError(f"{name} must be True, False or None, not {value!r}")


def fraction(name: str, value: object) -> None:
    """Refuse anything but a number from 0 to 1."""
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")
