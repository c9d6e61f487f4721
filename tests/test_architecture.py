"""Imports point one way."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("pyscf_edft", ("atoms", "model1d")),
        ("atoms", ("model1d",)),
        ("model1d", ("atoms",)),
        ("pyscf_edft/engine", ("pyscf_edft.grid", "pyscf_edft.molecule", "pyscf_edft.dec")),
    ],
)
def test_imports(folder, forbidden):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    assert "numpy" in imported
    assert not {name for name in imported if name.startswith(forbidden)}
