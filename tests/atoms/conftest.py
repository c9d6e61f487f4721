from functools import cache

import pytest

import atoms


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PYSCF_EDFT_CACHE", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def exact():
    """`atoms.exact_ks`, built once for each name."""
    return cache(atoms.exact_ks)
