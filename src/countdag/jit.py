"""The decorators that compile kernels: cached on disk, and free of the GIL."""

import inspect
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_fingerprints: dict[str, int] = {}


def kernel(function: F) -> F:
    """Compile with IEEE arithmetic in source order."""
    return _compile(function)


def simd_kernel(function: F) -> F:
    """Compile with sums free to reorder, so that loops vectorise. NaN and infinity still work."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "arcp"})


def _compile(function: F, fastmath: set[str] | bool = False) -> F:
    # numba keys its cache on the kernel's own file, and so misses edits to the kernels it calls.
    # Cache files are named after __qualname__, which lets us add the callees to the key.
    function.__qualname__ += f"_{_fingerprint(function):08x}"
    options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache: compile in every process
        return cast(F, numba.njit(**options)(function))


def _fingerprint(function: Callable[..., Any]) -> int:
    """A checksum of the function's module and of the modules whose kernels it imports."""
    module = function.__module__
    if module not in _fingerprints:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        callees = [_fingerprints[name] for name in sorted(imported & _fingerprints.keys())]
        source = Path(inspect.getfile(function)).read_bytes()
        _fingerprints[module] = zlib.crc32(source + repr(callees).encode())
    return _fingerprints[module]
