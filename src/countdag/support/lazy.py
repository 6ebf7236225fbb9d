"""A package's names load on first use, as each job of a study needs few of them."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def loader(package: str, usual_module: str, **module_of: str) -> Callable[[str], Any]:
    """The ``__getattr__`` that finds each name of the package's ``__all__``."""

    def load(name: str) -> Any:
        if name not in sys.modules[package].__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{module_of.get(name, usual_module)}"), name)

    return load
