"""Short digests of settings and of source code. They decide what is reused and what reruns."""

import ast
import hashlib
import json
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any


def digest(*parts: Any) -> str:
    """20 hex digits that stand for some JSON values."""
    text = json.dumps(parts, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def bytes_digest(*chunks: bytes) -> str:
    return digest([hashlib.sha256(chunk).hexdigest() for chunk in chunks])


def file_digest(path: str | Path) -> str:
    """Of a file's bytes, or of the names and bytes of all that a folder holds."""
    if Path(path).is_dir():
        return digest({entry.name: file_digest(entry) for entry in Path(path).iterdir()})
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:20]


@cache
def code_digest(module: str) -> str:
    """Stands for a module and for what it imports from its own project.

    Comments, docstrings, type hints and layout do not count. Nor do other installed packages.
    """
    return digest(own_modules(module))


def own_modules(module: str) -> dict[str, str]:
    """A digest of each module that ``module`` reaches in its own project, by name."""
    top = module.partition(".")[0]
    spec = find_spec(top)
    home = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    if not home:
        return {}
    root = Path(home).parent
    is_installed = root.name in ("site-packages", "dist-packages")
    sources, pending = {}, [module]
    while pending:
        name = pending.pop()
        if name in sources or (is_installed and name.partition(".")[0] != top):
            continue
        stem = root.joinpath(*name.split("."))
        for path in (stem / "__init__.py", stem.with_suffix(".py")):
            if path.is_file():
                package = name if path.stem == "__init__" else name.rpartition(".")[0]
                sources[name], imports = _read_module(path, package)
                pending += imports
                break
    return sources


@cache
def _read_module(path: Path, package: str) -> tuple[str, list[str]]:
    tree = _Behaviour().visit(ast.parse(path.read_bytes()))
    return digest(ast.unparse(tree)), list(_imported_names(tree, package))


def _imported_names(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            base = ".".join(filter(None, [*start, node.module]))
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


class _Behaviour(ast.NodeTransformer):
    """Drops the parts of a module that cannot change a result."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_If(self, node: ast.If) -> ast.AST | None:
        only_for_types = ast.unparse(node.test).endswith("TYPE_CHECKING") and not node.orelse
        return None if only_for_types else self.generic_visit(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)
