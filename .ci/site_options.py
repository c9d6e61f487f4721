"""Show the methods' options in the API reference. They join the docstrings only on import."""

import griffe

import pyscf_edft
from pyscf_edft.base.options import Configurable


class WithOptions(griffe.Extension):
    def on_class_instance(self, *, cls, **_):
        method = getattr(pyscf_edft, cls.name, None)
        if isinstance(method, type) and issubclass(method, Configurable):
            cls.docstring.value = method.__doc__
