"""The version of some code: a digest of the modules that it imports, and of its libraries' numbers.

A module counts whole, apart from its comments, docstrings and layout. Nothing is imported.
"""

import ast
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from stat import S_ISDIR
from typing import Any, NamedTuple

from countdag.study.config.parts import SetupError
from countdag.study.store.fingerprints import digest, file_digest

OWN = "countdag"
_NO_RESULTS = ("countdag.errors", "countdag.support.jit_cache")
# These count, but not what they import: a step of the study loads whichever part it is asked for.
_DEAD_ENDS = ("countdag.study.", "countdag.simulate.graph_files")
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "causallearn": "causal-learn", "yaml": "PyYAML"}


@dataclass(frozen=True)
class Version:
    """``libraries`` is None where jobs run in another environment, which only they can see."""

    modules: tuple[str, ...]
    files: tuple[str, ...]
    source: str
    libraries: dict[str, str] | None
    as_read: dict[str, tuple]  # each file's size and time, which are quick to check

    @cached_property
    def name(self) -> str:
        """Without the libraries, it is the start of the name that it has with any of them."""
        return self.source[:12] + ("" if self.libraries is None else digest(self.libraries)[:8])

    def confirmed(self) -> "Version":
        """As this process finds it. Work must never be saved under code that did not do it."""
        with suppress(FileNotFoundError, metadata.PackageNotFoundError):
            if self.libraries is not None and self._is_untouched(self.libraries):
                return self
            if (now := version_of(self.modules, self.files)).name.startswith(self.name):
                return now
        raise SetupError(
            f"{', '.join(self.files) or self.modules[0]}, or code that it uses, changed during "
            "this run. Start it again."
        )

    def _is_untouched(self, libraries: dict[str, str]) -> bool:
        same_files = all(_state(path) == known for path, known in self.as_read.items())
        return same_files and all(_installed(name) == known for name, known in libraries.items())


class _Source(NamedTuple):
    digest: str
    imports: list[str]  # `from a.b import c` is a.b.c


def version_of(modules: Sequence[str], files: Sequence[str] = ()) -> Version:
    """Of some modules and files. What they import counts as source, unless it is installed."""
    as_read = {file: _state(file) for file in files}
    listed = [_source(file, "") for file in files]
    beside = [str(Path(file).parent) for file in files if file.endswith(".py")]
    as_source = {OWN, *map(_top, modules)}
    sources: dict[str, str] = {}
    libraries: dict[str, str] = {}
    pending = {(name, False) for name in (*modules, *(i for x in listed for i in x.imports))}
    seen = set(pending)
    while pending:
        name, is_ours = pending.pop()
        if _top(name) not in as_source:
            if _top(name) in sys.stdlib_module_names:
                continue
            if installed := _distributions(_top(name)):
                # We know which libraries our own results rest on, but not which a user's do.
                libraries |= installed if is_ours else _with_requirements(*installed)
                continue
        for module in _own_module(name) if _top(name) == OWN else _modules_along(name, beside):
            is_new = module.name not in (*sources, *_NO_RESULTS)
            if is_new and module.origin and Path(module.origin).is_file():
                as_read[module.origin] = _state(module.origin)
                source = _source(module.origin, module.parent)
                sources[module.name] = source.digest
                imports = source.imports
                if module.name.startswith(_DEAD_ENDS):
                    imports = [each for each in imports if _top(each) != OWN]
                new = {(each, _top(name) == OWN) for each in imports} - seen
                pending |= new
                seen |= new
    whole = digest(sources, [source.digest for source in listed])
    return Version(tuple(modules), tuple(files), whole, dict(sorted(libraries.items())), as_read)


def _state(path: str) -> tuple:
    stat = os.stat(path)  # noqa: PTH116  # five times as quick, and called for each fit
    return (file_digest(path),) if S_ISDIR(stat.st_mode) else (stat.st_size, stat.st_ctime_ns)


def _top(name: str) -> str:
    return name.partition(".")[0]


def _modules_along(name: str, beside: Sequence[str] = ()) -> list[ModuleSpec]:
    """Those that importing ``name`` runs: its packages, and itself if it is a module."""
    top, *parts = name.split(".")
    try:
        found = PathFinder.find_spec(top, list(beside)) or find_spec(top)
    except ValueError:  # one that was made in memory, as __main__ may be
        found = None
    modules = [found] if found else []
    for part in parts if found else ():
        # Only the last part is searched for, and a namespace package would ask for its parent.
        inner = PathFinder.find_spec(part, list(modules[-1].submodule_search_locations or ()))
        if inner is None:
            break
        inner.name = f"{modules[-1].name}.{part}"
        modules.append(inner)
    return modules


@cache
def _own_module(name: str) -> list[ModuleSpec]:
    """Only the one that defines ``name``: an edit to a metric must not refit the learners."""
    module = _modules_along(name)[-1]
    if module.submodule_search_locations and module.name != name:
        for imported in _source(str(module.origin), module.parent).imports:
            if imported.rpartition(".")[2] == name.rpartition(".")[2]:
                return _own_module(imported)
    return [module]


def _source(path: str, package: str | None) -> _Source:
    if not path.endswith(".py"):
        return _Source(file_digest(path), [])
    return _parsed(Path(path).read_bytes(), package or "")


@cache
def _parsed(text: bytes, package: str) -> _Source:
    imports: list[ast.Import | ast.ImportFrom] = []

    def form(node: Any) -> Any:
        """The same in every version of Python, which `ast.dump` is not."""
        if isinstance(node, list):
            return [form(item) for item in node if not _says_nothing(item)]
        if isinstance(node, ast.Constant):
            return ascii(node.value)
        if isinstance(node, ast.Import | ast.ImportFrom):
            imports.append(node)
        if isinstance(node, ast.JoinedStr):  # from 3.12, the parser may add empty pieces
            return ["f", *(part for part in map(form, node.values) if part != "''")]
        if isinstance(node, ast.AST):  # newer Pythons add fields, which older syntax leaves empty
            fields = ast.iter_fields(node)
            return [type(node).__name__, {k: form(v) for k, v in fields if v not in (None, [])}]
        return node

    try:
        tree = form(ast.parse(text))
    except (SyntaxError, ValueError):  # it may be for another Python, or never be imported
        return _Source(digest(text), [])
    return _Source(digest(tree), list(_names_in(imports, package)))


def _says_nothing(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _names_in(imports: Iterable[ast.Import | ast.ImportFrom], package: str) -> Iterator[str]:
    for node in imports:
        with suppress(ImportError):  # a relative import with no package to start from
            start = ""
            if isinstance(node, ast.ImportFrom):
                start = resolve_name("." * node.level + (node.module or ""), package) + "."
            yield from (start + alias.name for alias in node.names)


@cache
def _distributions(top: str) -> dict[str, str]:
    """The installed packages that hold a module. One that is installed as editable has none."""
    for module in _modules_along(top):
        place = next(iter(module.submodule_search_locations or ()), module.origin)
        home = Path(place or "").parent
        if home.name.endswith("-packages") or any(home.glob("*.dist-info")):
            # Asking by name is a hundred times as quick, and nearly always enough.
            name = _DISTRIBUTIONS.get(top, top)
            if any(metadata.distributions(name=name, path=[str(home)])):
                return {name: _installed(name)}
            return {name: _installed(name) for name in _providers().get(top, ())}
    return {}


_providers = cache(metadata.packages_distributions)
_installed = cache(metadata.version)


@cache
def _with_requirements(*names: str) -> dict[str, str]:
    found: dict[str, str] = {}
    pending = list(names)
    while pending:
        name = pending.pop()
        with suppress(metadata.PackageNotFoundError):
            if name not in found:
                package = metadata.distribution(name)
                found[name] = package.version
                needed = (each for each in package.requires or () if "extra ==" not in each)
                pending += [re.split(r"[^\w.-]", each)[0] for each in needed]
    return found
