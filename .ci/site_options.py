"""Show the methods' options in the API reference. They join the docstrings only on import."""

import griffe

import pyscf_edft
from pyscf_edft.base.options import Configurable


class WithOptions(griffe.Extension):
    def on_class_instance(self, *, cls, **_):
        method = getattr(pyscf_edft, cls.name, None)
        if isinstance(method, type) and issubclass(method, Configurable):
            cls.docstring.value = method.__doc__

    def on_class(self, *, cls, **_):
        # Griffe gives an attribute that has no annotation the type of the one before it.
        for section in cls.docstring.parsed if cls.docstring else ():
            for attribute in section.value if section.kind.value == "attributes" else ():
                attribute.annotation = None
