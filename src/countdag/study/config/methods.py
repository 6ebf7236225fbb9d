"""Find the class behind a learner's name, built in or a user's own."""

import inspect
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from countdag.errors import CountdagError
from countdag.learners import LEARNERS


class SetupError(CountdagError, RuntimeError):
    """Something is wrong that no other table would put right, so the study stops."""


def import_learner(learner: str) -> type[Any]:
    """A built-in learner, or ``module:Class`` from the environment or the working folder."""
    module_name, _, class_name = LEARNERS.get(learner, learner).partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = import_module(module_name)
    except Exception as error:
        raise SetupError(
            f"cannot import {module_name!r} from the environment or from {Path.cwd()}: "
            f"{type(error).__name__}: {error}"
        ) from error
    found = getattr(module, class_name, None)
    if not inspect.isclass(found):
        raise SetupError(f"the module {module_name!r} has no class {class_name!r}")
    return found


def takes_argument(function: Any, name: str, *, or_any: bool = False) -> bool:
    """Whether ``function`` names this argument, or with ``or_any`` takes ``**kwargs``."""
    parameters = inspect.signature(function).parameters
    return name in parameters or (
        or_any and any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    )


def takes_row_fact(learner_type: Any, name: str) -> bool:
    """Whether to pass ``exposure``, ``covariates`` or ``interventions`` to its ``fit``."""
    # countdag's own `fit` names all three, and refuses those that the class has no flag for.
    if learner_type.fit.__module__.startswith("countdag."):
        return getattr(learner_type, f"takes_{name}", False)
    return getattr(learner_type, f"takes_{name}", False) or takes_argument(learner_type.fit, name)


def without_defaults(function: Any, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that change something, so that spelling out a default reruns nothing."""
    defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}

    def is_default(name: str, value: Any) -> bool:
        # A given random_state always counts: without one, the study passes its own.
        if name == "random_state" or name not in defaults:
            return False
        default = defaults[name]
        return (list(default) if isinstance(default, tuple) else default) == value

    return {name: value for name, value in arguments.items() if not is_default(name, value)}
