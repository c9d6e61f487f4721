"""Messages in a command's words: flags, where the library names options and classes."""

import io
import re
from typing import TextIO

from pyscf_edft.base.method import Method
from pyscf_edft.dec import DEC
from pyscf_edft.decpt2 import DECPT2
from pyscf_edft.eks import EKS
from pyscf_edft.ekspt2 import EKSPT2
from pyscf_edft.qddec import QDDEC

METHODS: dict[str, type[Method]] = {each.name: each for each in (DEC, DECPT2, QDDEC, EKS, EKSPT2)}
OPTIONS = EKS.declared | QDDEC.declared

_WORDING = {
    "QDDEC with `anchor`": "--anchor",
    "QDDEC": "--qd",
    "EKS with `core`": "--method eks --core ATOM",
    "EKSPT2": "--method ekspt2",
    "EKS": "--method eks",
    "DECPT2": "second order",
    **{f"`{name}`": each.flag for name, each in OPTIONS.items() if each.flag},
}
_PATTERN = re.compile("|".join(rf"(?<!\w){re.escape(words)}(?!\w)" for words in _WORDING))


def in_flags(message: str) -> str:
    """The message with "--threshold" for "`threshold`", "--qd" for "QDDEC", and so on."""
    return _PATTERN.sub(lambda match: _WORDING[match[0]], message)


class CommandLog(io.TextIOBase):
    """A stream for `lib.logger` that passes on what it gets, with its warnings `in_flags`."""

    def __init__(self, target: TextIO) -> None:
        self.target = target

    def write(self, text: str) -> int:
        self.target.write(in_flags(text) if text.lstrip().startswith("WARN") else text)
        self.target.flush()
        return len(text)
