"""Find the code that some functions or classes can run, by following names through the source.

In countdag, only the definitions that are named count. A user's modules count whole, as nothing is
known of how they find their parts. Other installed packages are noted, and not read.
"""

import ast
import copy
import pkgutil
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from countdag.learners import LEARNERS
from countdag.study.store.definitions import Module, Statement, parse_module

OWN = "countdag"
NO_RESULTS = ("countdag.errors", "countdag.former_names", "countdag.support.jit_cache")
# These methods count only for code that calls one of that name.
AFTER_A_FIT = ("bootstrap", "sample", "score", "to_networkx")

_parsed = cache(parse_module)


class Reach:
    """What the ``roots`` lead to. A root is ``module`` or ``module:name``.

    Attributes
    ----------
    statements : the statements that count, each with its module's name
    bindings : the imported names that they use, each with what it stands for
    libraries : the top-level names of the other packages that they use
    data_files : the files beside a module of countdag that reads its package's data
    """

    def __init__(self, roots: Iterable[str], leaving_out: Iterable[str] = ()) -> None:
        self.statements: dict[Statement, str] = {}
        self.bindings: set[tuple[str, str]] = set()
        self.libraries: set[str] = set()
        self.data_files: set[Path] = set()
        self._pending = [root.replace(":", ".") for root in roots]
        self._left_out = tuple(f"{name}." for name in (*NO_RESULTS, *leaving_out))
        self._homes = {top: _home(top) for top in sorted({OWN, *map(_top, self._pending)})}
        self._modules: dict[str, Module | None] = {}
        self._uncalled: list[tuple[Statement, str]] = []
        self._called: set[str] = set()
        followed = set()
        while self._pending:
            if (name := self._pending.pop()) not in followed:
                followed.add(name)
                self._follow(name)
            while not self._pending and self._count_called_methods():
                pass

    def _follow(self, dotted: str) -> None:
        if f"{dotted}.".startswith(self._left_out):
            return
        if dotted == "countdag.learners.learner_class":
            self._pending += [target.replace(":", ".") for target in LEARNERS.values()]
        module_name, *parts = dotted.split(".")
        if (module := self._load(module_name)) is None:
            self.libraries.add(module_name)
            return
        while parts and (inner := self._load(f"{module_name}.{parts[0]}")):
            self._use(".".join(parts), module, module_name)  # a package may rebind that name
            module, module_name = inner, f"{module_name}.{parts.pop(0)}"
        if not parts:
            for name in (*module.definitions, *module.aliases):
                self._use(name, module, module_name)
        elif not self._use(".".join(parts), module, module_name):
            self._follow_by_import(module_name, parts)

    def _follow_by_import(self, module_name: str, parts: list[str]) -> None:
        """For a name that loads on first use, or a former one."""
        for part in parts:
            with suppress(ImportError, AttributeError, ValueError):
                found = pkgutil.resolve_name(module_name := f"{module_name}.{part}")
                self._pending.append(f"{found.__module__}.{found.__qualname__}")
                return

    def _use(self, dotted: str, module: Module, module_name: str) -> bool:
        """Count what a name means in a module. Returns whether the module binds it."""
        name, dot, attributes = dotted.partition(".")
        for statement in module.definitions.get(name, ()):
            self._count(statement, module_name)
        for meaning in module.aliases.get(name, ()):
            self._pending.append(meaning + dot + attributes)
            # Where a definition lives in countdag is no part of it.
            self.bindings.add((name, meaning.rpartition(".")[2] if _is_own(meaning) else meaning))
            if meaning.startswith("importlib.resources") and _is_own(module_name):
                self.data_files.update(self._files_beside(module_name))
        if name != "*":
            self._pending += [f"{source}.{dotted}" for source in module.aliases.get("*", ())]
        return name in module.definitions or name in module.aliases

    def _count(self, statement: Statement, module_name: str) -> None:
        if _is_own(module_name) and isinstance(statement.node, ast.ClassDef):
            statement, methods = _without_later_methods(statement)
            self._uncalled += [(method, module_name) for method in methods]
        if statement not in self.statements:
            self.statements[statement] = module_name
            self._called |= statement.attributes
            self._pending += statement.imports
            module = self._modules[module_name]
            assert module is not None
            for name in statement.global_names:
                self._use(name, module, module_name)

    def _count_called_methods(self) -> bool:
        before = len(self.statements)
        for method, module_name in list(self._uncalled):
            if getattr(method.node, "name", "") in self._called:
                self._count(method, module_name)
        return len(self.statements) > before

    def _load(self, name: str) -> Module | None:
        """Read a module, and count what importing it does."""
        if name in self._modules:
            return self._modules[name]
        path = self._path(name)
        if path is None or path.is_dir() or f"{name}.".startswith(self._left_out):
            self._modules[name] = None if path is None else Module()
            return self._modules[name]
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        module = self._modules[name] = _parsed(path.read_bytes(), package)
        for imported in module.imports:
            parts = imported.split(".")
            for end in range(len(parts)):
                if not self._load(".".join(parts[: end + 1])):
                    break
        for statement in module.effects if _is_own(name) else module.statements:
            self._count(statement, name)
        if not _is_own(name):
            in_order = [*module.imports, *(statement.digest for statement in module.statements)]
            self.bindings.add((name, " ".join(in_order)))
        return module

    def _path(self, name: str) -> Path | None:
        """The module's file, or the folder of a package that has none."""
        if _top(name) in self._homes:
            homes = [self._homes[_top(name)]]
        else:  # a module beside a user's own, unless that one is installed among others
            others = (home for top, home in self._homes.items() if top != OWN)
            homes = [home for home in others if home and not home.name.endswith("-packages")]
        for stem in (home.joinpath(*name.split(".")) for home in homes if home):
            for path in (stem / "__init__.py", stem.with_suffix(".py"), stem):
                # The listing tells `MRS` from `mrs` where the file system does not.
                is_there = path.is_dir() if path == stem else path.is_file()
                if is_there and name.rpartition(".")[2] in {p.stem for p in stem.parent.iterdir()}:
                    return path
        return None

    def _files_beside(self, module_name: str) -> list[Path]:
        path = self._path(module_name)
        beside = path.parent.glob("[!.]*") if path else ()
        return [file for file in beside if file.is_file() and file.suffix not in (".py", ".md")]


@cache
def _without_later_methods(statement: Statement) -> tuple[Statement, list[Statement]]:
    node = copy.copy(statement.node)
    assert isinstance(node, ast.ClassDef)
    later = [member for member in node.body if getattr(member, "name", "") in AFTER_A_FIT]
    node.body = [member for member in node.body if member not in later]
    return Statement(node, statement.package), [Statement(m, statement.package) for m in later]


def _top(dotted: str) -> str:
    return dotted.partition(".")[0]


def _is_own(dotted: str) -> bool:
    return _top(dotted) == OWN


def _home(top: str) -> Path | None:
    """The folder from which a top-level module or package is imported."""
    spec = find_spec(top)
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return Path(place).parent if place else None
