"""One spelling for labels, however they were typed."""

import re
import unicodedata

_SPELLINGS = {
    "σ": "sigma", "π": "pi", "δ": "delta", "φ": "phi", "γ": "gamma",
    "−": "-", "–": "-", "→": "->", "′": "'", "’": "'", '"': "''", "”": "''",
}  # fmt: skip


def plain(text: str) -> str:
    """`text` in lower-case ASCII, without spaces, superscripts or TeX marks: "¹Π_g" is "1pig"."""
    text = unicodedata.normalize("NFKC", text).lower().translate(str.maketrans(_SPELLINGS))
    return re.sub(r"[\s_^{}\\$]", "", text)
