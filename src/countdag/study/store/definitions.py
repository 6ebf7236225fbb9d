"""A module's source as its top-level definitions, without the parts that cannot change a result."""

import ast
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_LEAVES = (ast.Name, ast.Constant, ast.expr_context)
# Any other decorator may register its function somewhere, so that function always counts.
_PLAIN_DECORATOR = re.compile(r"dataclass|with_config|\w*cache|contextmanager|intrinsic|\w*kernel")
_TAKES_A_MESSAGE = re.compile(r"\w*(Error|Failure)|warn|missing_extra")
_TARGET = re.compile(r"countdag(\.\w+)+:\w+")


@dataclass(frozen=True, eq=False)
class Statement:
    node: ast.stmt
    package: str  # where its relative imports start

    @cached_property
    def digest(self) -> str:
        """The same in every version of Python."""
        return hashlib.sha256(json.dumps(_form(self.node), sort_keys=True).encode()).hexdigest()

    @cached_property
    def global_names(self) -> set[str]:
        """What it reads from its module, with attributes: ``np.linalg.solve``."""
        return set(_global_names(self.node, frozenset()))

    @cached_property
    def imports(self) -> set[str]:
        """The dotted names that it imports, or gives as a "module:name" string."""
        found = set()
        for node in self._nodes:
            if isinstance(node, ast.Import | ast.ImportFrom):
                found |= {full for _, _, full in _imported(node, self.package)}
            elif isinstance(node, ast.Constant) and _TARGET.fullmatch(str(node.value)):
                found.add(str(node.value).replace(":", "."))
        return found

    @cached_property
    def attributes(self) -> set[str]:
        return {node.attr for node in self._nodes if isinstance(node, ast.Attribute)}

    @cached_property
    def _nodes(self) -> list[ast.AST]:
        nodes: list[ast.AST] = [self.node]
        for node in nodes:
            nodes += _children(node)
        return nodes


@dataclass
class Module:
    """``effects`` are the statements that do more than give a name to something."""

    definitions: dict[str, list[Statement]] = field(default_factory=lambda: defaultdict(list))
    aliases: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    statements: list[Statement] = field(default_factory=list)
    effects: list[Statement] = field(default_factory=list)
    imports: list[str] = field(default_factory=list)


def parse_module(source: bytes, package: str) -> Module:
    module = Module()
    for node in _Behaviour().visit(ast.parse(source)).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name, meaning, full in _imported(node, package):
                module.aliases[name].append(meaning)
                module.imports.append(full)
            continue
        statement, names = Statement(node, package), _defined_names(node)
        if not names and (changed := _changed_name(node)) in module.definitions:
            names = [changed]
        module.statements.append(statement)
        for name in names:
            module.definitions[name].append(statement)
        decorators = map(_last_name, getattr(node, "decorator_list", ()))
        if not names or not all(map(_PLAIN_DECORATOR.fullmatch, decorators)):
            module.effects.append(statement)
    return module


def _defined_names(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [node.name]
    if not isinstance(node, ast.Assign):
        return []
    parts = [part for target in node.targets for part in getattr(target, "elts", [target])]
    names = [part.id for part in parts if isinstance(part, ast.Name)]
    return names if len(names) == len(parts) else []


def _changed_name(node: ast.stmt) -> str:
    """The ``x`` of ``x[key] = ...``, ``x.part = ...``, ``x |= ...`` or ``x.method(...)``."""
    match node:
        case ast.AugAssign(target=ast.Name(id=name)):
            return name
        case (
            ast.Assign(targets=[ast.Subscript(value=owner) | ast.Attribute(value=owner)])
            | ast.Expr(value=ast.Call(func=ast.Attribute(value=owner)))
        ):
            return getattr(owner, "id", "")
    return ""


def _imported(node: ast.Import | ast.ImportFrom, package: str) -> Iterator[tuple[str, str, str]]:
    """Each name that is bound, what it then means, and what is imported for it."""
    for alias in node.names:
        if isinstance(node, ast.Import):
            top = alias.name.partition(".")[0]
            yield alias.asname or top, alias.name if alias.asname else top, alias.name
        else:
            start = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            parts = filter(None, [*start, node.module, alias.name.strip("*")])
            yield alias.asname or alias.name, (full := ".".join(parts)), full


def _last_name(node: ast.expr) -> str:
    named = node.func if isinstance(node, ast.Call) else node
    return getattr(named, "attr", "") or getattr(named, "id", "")


def _form(node: Any) -> Any:
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.JoinedStr):  # from 3.12, the parser may add empty pieces
        return ["f", *(part for part in map(_form, node.values) if part != "''")]
    if isinstance(node, ast.AST):  # newer Pythons add fields, which older syntax leaves empty
        fields = {name: _form(v) for name, v in ast.iter_fields(node) if v is not None and v != []}
        return [type(node).__name__, fields]
    return [_form(item) for item in node] if isinstance(node, list) else node


@cache
def _children(node: ast.AST) -> tuple[ast.AST, ...]:
    """Without the marks Load and Store, which are a third of a tree that is walked many times."""
    return tuple(x for x in ast.iter_child_nodes(node) if not isinstance(x, ast.expr_context))


def _global_names(node: ast.AST, local: frozenset[str]) -> Iterator[str]:
    attributes: list[str] = []
    while isinstance(node, ast.Attribute):
        attributes.insert(0, node.attr)
        node = node.value
    inner, outer = [], list(_children(node))
    own: set[str] = set()
    if isinstance(node, ast.Name) and node.id not in local:
        yield ".".join([node.id, *attributes])
    elif isinstance(node, _FUNCTIONS):
        inner, outer = outer, [node.args, *getattr(node, "decorator_list", ())]
        own = _local_names(node)
    elif isinstance(node, _COMPREHENSIONS):
        inner, outer = outer, [node.generators[0].iter]
        own = {name for loop in node.generators for name in _local_names(loop)}
    for child in inner:
        yield from _global_names(child, local | own)
    for child in outer:
        yield from _global_names(child, local)


def _local_names(scope: ast.AST) -> set[str]:
    bound, declared_global = set(), set()
    pending = list(_children(scope))
    while pending:
        node = pending.pop()
        if isinstance(node, ast.arg):
            bound.add(node.arg)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            bound.add(node.id)
        elif isinstance(node, ast.Global):
            declared_global.update(node.names)
        elif not isinstance(node, (*_FUNCTIONS, *_COMPREHENSIONS, ast.ClassDef)):
            pending += _children(node)
    return bound - declared_global


class _Behaviour(ast.NodeTransformer):
    """Drops docstrings, type hints, and the wording of errors and warnings."""

    def visit(self, node: ast.AST) -> Any:
        return node if isinstance(node, _LEAVES) else super().visit(node)

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        if isinstance(node.value, ast.Constant):
            return None
        return ast.Expr(self._without_message(node.value))

    def visit_Raise(self, node: ast.Raise) -> ast.AST:
        return ast.Raise(node.exc and self._without_message(node.exc), None)

    def _without_message(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Call) and _TAKES_A_MESSAGE.fullmatch(_last_name(node)):
            return node.func
        return self.visit(node)

    def visit_If(self, node: ast.If) -> Any:
        self.generic_visit(node)
        return node.orelse if _last_name(node.test) == "TYPE_CHECKING" else node

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg, None)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return node.value and ast.Assign([node.target], self.visit(node.value))

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        # In a class, an annotation declares a field, and may decide what the field accepts.
        members = (m if isinstance(m, ast.AnnAssign) else self.visit(m) for m in node.body)
        groups = (m if isinstance(m, list) else [m] for m in members if m is not None)
        node.body = [member for group in groups for member in group]
        return node
