"""The version of each step of a study: a digest of the code that can change its result."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from countdag.learners import LEARNERS
from countdag.study.config.parts import COMMAND, SetupError, import_generator, import_learner
from countdag.study.config.schema import MLB
from countdag.study.store.fingerprints import code_digest, digest, file_digest, files_digest
from countdag.study.store.specs import Simulated, TableSpec

_TABLES, _ATTEMPT = "countdag.study.store.tables", "countdag.study.run.attempt"


def learner_roots(learner: str) -> tuple[str, ...]:
    """The learner's class, and the lines that call it and take its answer."""
    defined = _target(import_learner(learner))
    calling = (f"{_ATTEMPT}:{name}" for name in ("_instance", "_fit_arguments", "_answer"))
    return (defined if learner == COMMAND else LEARNERS.get(learner, learner), defined, *calling)


def learner_version(learner: str, files: Sequence[str] = ()) -> str:
    code = code_digest(*learner_roots(learner), leaving_out=_beside(learner))
    return digest(code, files_digest(files)) if files else code


def _beside(learner: str) -> tuple[str, ...]:
    """How a command's answer is read cannot change what the command does."""
    return ("countdag.io",) if learner == COMMAND else ()


def generator_version(generator: str) -> str:
    roots = (_target(import_generator(generator)), f"{_TABLES}:_draw", f"{_TABLES}:_save")
    return code_digest(*roots, leaving_out=("countdag.io", "countdag.study.config"))


def reader_version(source: str) -> str:
    """The built-in table is known by its contents as read, whatever the reader's version."""
    return "" if source == MLB else code_digest(f"{_TABLES}:_read", f"{_TABLES}:_save")


def require_planned_code(tables: Iterable[TableSpec]) -> None:
    """Or else a table would be stored under the name of code that did not make it."""
    for table in tables:
        if isinstance(table, Simulated):
            maker, code = table.generator, generator_version(table.generator)
        else:
            maker, code = "the reader", reader_version(table.source)
        if table.code != code:
            raise SetupError(f"the code of {maker} was edited during this run; start it again")


def scoring_version(metrics: Iterable[str] = ()) -> str:
    """Of all else that a fit job does. A change reruns the job, which reuses its fits."""
    have_their_own = ("countdag.learners", "countdag.simulate", "countdag.io")
    own = code_digest("countdag.study.run.fitting:run_fits", leaving_out=have_their_own)
    return digest(own, [code_digest(metric) for metric in metrics])


def outputs_version(package: Path = Path(__file__).parents[2]) -> str:
    """Of whole files. All that follows the fits is made again sooner than its code is traced."""
    files = (path for path in package.rglob("*") if path.suffix in (".py", ".csv", ".jinja"))
    return digest([file_digest(path) for path in sorted(files)])


def _target(found: type) -> str:
    return f"{found.__module__}:{found.__qualname__}"
