"""Name a kernel's cache files after all that its machine code depends on.

numba looks only at the kernel's own file. It misses the compiler's options, and edits to the
kernels and constants that come from other files. It also numbers its files without a lock, so two
kinds of CPU that compile at once can each be handed the other's code.
"""

import inspect
import logging
import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features

_checksums: dict[str, int] = {}


class _MissNotice(event.Listener):
    """Says once that a kernel was not in the cache, so that the wait does not look like a hang."""

    is_given = False

    def on_start(self, started: Any) -> None:
        module = getattr(started.data["dispatcher"].py_func, "__module__", None)
        if module in _checksums and not self.is_given:
            self.is_given = True
            logging.getLogger("countdag").warning(
                "Compiling the numerical code that this fit needs. That takes up to half a minute, "
                "and later runs reuse it."
            )

    def on_end(self, ended: Any) -> None:
        pass


_miss_notice = _MissNotice()
event.register("numba:compile", _miss_notice)


def cache_tag(function: Callable[..., Any], options: dict[str, Any]) -> str:
    settings = {name: sorted(v) if isinstance(v, set) else v for name, v in options.items()}
    parts = (_module_checksum(function), sorted(settings.items()), _processor())
    return f"{zlib.crc32(repr(parts).encode()):08x}"


def cache_folder() -> Path | None:
    """Where numba keeps this folder's compiled code, or None if it can write nowhere."""
    try:
        return Path(FunctionCache(cache_folder).cache_path)
    except RuntimeError:
        return None


def vector_registers() -> int:
    """How many the compiler can use: 16 on x86-64 without AVX-512, and 32 on other processors."""
    features = _processor()[1].split(",")
    return 16 if "+sse2" in features and "+avx512f" not in features else 32


@cache
def _processor() -> tuple[str, str]:
    features = numba.config.CPU_FEATURES
    name = numba.config.CPU_NAME or binding.get_host_cpu_name()
    return name, get_host_cpu_features() if features is None else features


def _module_checksum(function: Callable[..., Any]) -> int:
    """Of the function's module, the numbers that it imports, and its neighbours that it imports."""
    module = function.__module__
    if module not in _checksums:
        values = function.__globals__
        homes = {_home(value) for value in values.values()} - {module}
        neighbours = sorted(h for h in homes if h.partition(".")[0] == module.partition(".")[0])
        imported = [
            _checksums.get(name) or _file_checksum(sys.modules[name]) for name in neighbours
        ]
        numbers = [np.asarray(value).tolist() for value in values.values() if _is_numeric(value)]
        _checksums[module] = zlib.crc32(
            repr((_file_checksum(function), imported, numbers)).encode()
        )
    return _checksums[module]


def _home(value: Any) -> str:
    return value.__name__ if inspect.ismodule(value) else str(getattr(value, "__module__", ""))


def _file_checksum(holder: Any) -> int:
    try:
        return zlib.crc32(Path(inspect.getfile(holder)).read_bytes())
    except (TypeError, OSError):  # typed at a prompt, or a module without a file
        return 0


def _is_numeric(value: Any) -> bool:
    if isinstance(value, tuple):
        return all(isinstance(item, int | float) for item in value)
    return isinstance(value, int | float | np.number | np.ndarray)
