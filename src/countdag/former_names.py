"""Keeps the import paths of earlier releases working, for programs and for pickles."""

import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# A former module of countdag, and the modules that now hold its contents.
MOVED_MODULES = {
    "arrays": ["support.arrays"],
    "atomic": ["support.atomic"],
    "glm.design": ["glm.lasso.design"],
    "glm.lasso": ["glm.lasso.interface"],
    "glm.likelihood": ["glm.likelihood.regression"],
    "glm.newton": ["glm.likelihood.newton"],
    "glm.paths": ["glm.lasso.path_kernel"],
    "glm.regression": ["glm.lasso.regression"],
    "glm.solver": ["glm.lasso.solver"],
    "glm.state": ["glm.lasso.state"],
    "graphs.families": ["graphs.shapes"],
    "io.columns": ["io.layouts.columns", "io.layouts.label_columns", "io.raw"],
    "io.decoding": ["io.formats.decoding"],
    "io.delimited": ["io.formats.delimited"],
    "io.fit_file": ["io.fits.model_json"],
    "io.fit_result": ["io.fits.result"],
    "io.folder": ["io.fits.folder"],
    "io.graph_files": ["io.graphs.writers"],
    "io.graph_reader": ["io.graphs.reader"],
    "io.grid": ["io.formats.grid"],
    "io.h5ad": ["io.formats.h5ad"],
    "io.header": ["io.layouts.header"],
    "io.layouts.bracken": ["io.layouts.kraken"],
    "io.layouts.featurecounts": ["io.layouts.gene_tables"],
    "io.layouts.gct": ["io.layouts.gene_tables"],
    "io.layouts.htseq": ["io.layouts.tallies"],
    "io.layouts.labels": ["counts.signs.names", "counts.signs.codes", "counts.signs.evidence"],
    "io.layouts.non_samples": ["io.layouts.label_columns"],
    "io.layouts.qiime": ["io.layouts.gene_tables"],
    "io.layouts.summaries": ["io.screening"],
    "io.numbers": ["io.formats.numbers"],
    "io.parquet": ["io.formats.parquet"],
    "io.prior_file": ["io.graphs.prior_file"],
    "io.source": ["io.formats.source", "io.formats.known"],
    "io.values": ["counts.values", "counts.checks"],
    "io.workbook": ["io.formats.workbook"],
    "jit": ["support.jit"],
    "jit_cache": ["support.jit_cache"],
    "learners.base": ["learners.core.base"],
    "learners.bootstrap": ["learners.core.bootstrap"],
    "learners.count_learner": ["learners.core.count_learner"],
    "learners.count_model": ["models.count_model", "models.features"],
    "learners.gaussian.paths": ["learners.gaussian.reachability"],
    "learners.knowledge": ["learners.core.knowledge"],
    "learners.moments": ["learners.nodewise.moments"],
    "learners.nodewise": ["learners.nodewise.lassos"],
    "learners.ordering": ["search.ordering"],
    "learners.refit": ["models.refit", "models.context"],
    "learners.search": ["search"],
    "learners.search.first_order": ["learners.order.first_order"],
    "learners.search.hidden": ["learners.order.hidden"],
    "learners.search.memory": ["learners.order.memory"],
    "learners.search.neighbours": ["learners.order.screening", "search.constraints"],
    "learners.search.ordering": ["search.ordering"],
    "learners.search.prices": ["learners.order.score"],
    "learners.search.schedule": ["learners.core.threads"],
    "learners.search.stages": ["learners.order.stages"],
    "learners.search.stepwise": ["search.stepwise", "search.score", "search.tuning"],
    "learners.stepwise": ["search.stepwise"],
    "learners.threads": ["learners.core.threads"],
    "mapper": ["support.mapper"],
    "models.sampling": ["models.given_rows"],
    "models.situation": ["models.conditions"],
    "parameters": ["support.parameters"],
    "study.attempt": ["study.run.attempt"],
    "study.checks": ["study.config.checks"],
    "study.claims": ["study.paper.claims"],
    "study.config": ["study.config.schema"],
    "study.config_file": ["study.config.file"],
    "study.config.methods": ["study.config.parts"],
    "study.curve_figures": ["study.report.curve_figures", "study.report.looks"],
    "study.differences": ["study.paper.differences"],
    "study.estimate": ["study.run.estimate"],
    "study.evidence": ["study.paper.evidence"],
    "study.failure_table": ["study.report.failure_table"],
    "study.figures": ["study.report.figures"],
    "study.fingerprints": ["study.store.fingerprints"],
    "study.fitting": ["study.run.fitting"],
    "study.graph_figures": ["study.report.graph_figures"],
    "study.jobs": ["study.run.jobs", "study.store.specs"],
    "study.labels": ["study.report.labels"],
    "study.manifest": ["study.run.manifest"],
    "study.memory": ["study.run.memory"],
    "study.methods": ["study.config.parts"],
    "study.paths": ["study.store.locations"],
    "study.plan": ["study.run.plan"],
    "study.provenance": ["study.store.provenance"],
    "study.published": ["study.paper.published"],
    "study.records": ["study.store.records"],
    "study.report": ["study.report.page"],
    "study.results": ["study.results.files"],
    "study.scoring": ["study.results.scoring"],
    "study.stopwatch": ["study.run.stopwatch"],
    "study.summary": ["study.results.summary", "study.results.rows", "study.report.result_files"],
    "study.tables": ["study.store.tables"],
    "study.verdicts": ["study.paper.verdicts"],
    "study.worker": ["study.run.worker"],
    "study.workflow": ["study.run.workflow"],
    "turns": [],
}

# A former module's function or class that has a new name.
RENAMED: dict[str, dict[str, str]] = {
    "io.layouts.bracken": {"LAYOUT": "BRACKEN"},
    "io.layouts.featurecounts": {"LAYOUT": "FEATURECOUNTS"},
    "io.layouts.gct": {"LAYOUT": "GCT"},
    "io.layouts.htseq": {"LAYOUT": "HTSEQ"},
    "io.layouts.qiime": {"LAYOUT": "QIIME"},
    "learners.search.prices": {"edge_price": "edge_penalty"},
    "models.situation": {"Situation": "Conditions"},
    "study.results": {"LearnedGraph": "MethodResult"},
}


def former_keywords(**new_names: str) -> Callable[[F], F]:
    """Let a function still take its renamed arguments by their former names."""

    def decorate(function: F) -> F:
        @wraps(function)
        def call(*args: Any, **keywords: Any) -> Any:
            return function(*args, **{new_names.get(k, k): v for k, v in keywords.items()})

        vars(call)["former_keywords"] = new_names
        return cast(F, call)

    return decorate


def forwarder(former_module: str) -> Callable[[str], Any]:
    """A module's ``__getattr__``, which finds each name of ``former_module`` in its new home."""
    key = former_module.removeprefix("countdag.")

    def find(name: str) -> Any:
        if name == "__all__":
            homes = (import_module(f"countdag.{home}") for home in MOVED_MODULES[key])
            return [each for home in homes for each in vars(home) if not each.startswith("_")]
        new_name = RENAMED.get(key, {}).get(name, name)
        # `from package import submodule` asks here first, and must not load the other homes.
        if not name.startswith("__") and not _is_submodule(former_module, name):
            for home in MOVED_MODULES[key]:
                module = import_module(f"countdag.{home}")
                if hasattr(module, new_name):
                    return getattr(module, new_name)
        raise AttributeError(f"module {former_module!r} has no attribute {name!r}")

    return find


def _is_submodule(module: str, name: str) -> bool:
    return "__path__" in vars(sys.modules[module]) and find_spec(f"{module}.{name}") is not None


class FormerModules:
    """An import hook. It comes last, so it only sees the modules that have no file."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, key = name.partition(".")
        is_former = package == "countdag" and key in MOVED_MODULES
        is_package = any(other.startswith(f"{key}.") for other in MOVED_MODULES)
        loader: Any = self
        return ModuleSpec(name, loader, is_package=is_package) if is_former else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = forwarder(module.__name__)


def install() -> None:
    sys.meta_path.append(FormerModules())
