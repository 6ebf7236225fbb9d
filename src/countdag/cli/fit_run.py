"""The work behind ``countdag fit``: read, learn, resample, write."""

import inspect
import sys
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from countdag.cli.arguments import check_settings
from countdag.cli.console import Remarks, print_result
from countdag.cli.interrupts import ctrl_c_ends_process
from countdag.cli.workers import ctrl_c_ends_workers
from countdag.errors import ParameterError
from countdag.io import LoadedTable, ReadOptions, read_table
from countdag.io.fits.folder import check_writable, write_files
from countdag.io.fits.result import FitResult
from countdag.io.graphs.writers import adjacency_csv, dot_text, graphml_text, table_csv
from countdag.learners import learner_class

if TYPE_CHECKING:
    from countdag.learners.core.base import GraphLearner

_FEW_ROWS = 30


@dataclass(frozen=True)
class FitRequest:
    """The command's options."""

    file: str
    read: ReadOptions
    out: Path | None
    method: str
    family: str | None
    bootstrap: int
    prior: Path | None
    offset: str | None
    offset_totals: bool
    settings: dict[str, Any]
    seed: int
    jobs: int
    progress: bool | None
    quiet: bool

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> Self:
        """Gather the options about reading into ``read``."""
        reading = {field.name: options[field.name] for field in fields(ReadOptions)}
        rest = {key: value for key, value in options.items() if key not in reading}
        return cls(read=ReadOptions(**reading), **rest)

    def described(self) -> dict[str, Any]:
        """What decides the result, apart from the learner's own settings."""
        usual = vars(ReadOptions())
        given = {key: value for key, value in vars(self.read).items() if value != usual[key]}
        extras = {key: getattr(self, key) for key in ("offset", "offset_totals", "bootstrap")}
        given |= {key: value for key, value in extras.items() if value}
        # Only the name, because a report is passed on; and only what UTF-8 can hold of it.
        name = Path(self.file).name.encode(errors="replace").decode()
        return {"file": "standard input" if name == "-" else name, "seed": self.seed, **given}


def run_fit(request: FitRequest) -> None:
    """Nothing is written until everything is computed."""
    remarks = Remarks(request.quiet)
    if request.out is not None:
        check_writable(request.out)
    with remarks.showing_warnings():
        with ctrl_c_ends_process():
            learner = _build_learner(request)
        table = read_table(
            request.file, request.read, offset=request.offset, offset_totals=request.offset_totals
        )
        for note in table.notes:
            remarks.note(note)
        n_rows, n_columns = table.counts.shape
        remarks.say(f"Read {n_rows:,} rows of {n_columns:,} counts.")
        if n_rows < _FEW_ROWS:
            remarks.note(
                f"With only {n_rows} observations, expect few edges and unreliable directions."
                + " If the variables are in the rows, add --transpose."
                * (n_columns > n_rows and not request.read.transpose)
            )
        result = _learn(learner, table, request)
        result = replace(result, notes=remarks.notes, warnings=remarks.warnings)
        if request.out is not None:
            files = _output_files(result, learner)
            write_files(request.out, files, keep=[Path(request.file), request.prior])
    print_result(table_csv(result.edges))
    remarks.say(result.summary())
    if request.out is not None:
        remarks.say(f"Wrote {len(files)} files; open {request.out / 'report.html'}")


def _build_learner(request: FitRequest) -> "GraphLearner":
    from countdag.io.graphs.prior_file import read_prior_knowledge
    from countdag.learners.core.threads import thread_count

    method = learner_class(request.method)
    check_settings(request.settings, method, request.method)
    takes = inspect.signature(method).parameters
    has_offset = request.offset is not None or request.offset_totals
    for option, is_given, is_taken in (
        ("--family", request.family is not None, "family" in takes),
        ("--prior", request.prior is not None, "prior_knowledge" in takes),
        ("an offset", has_offset, method.takes_exposure),
    ):
        if is_given and not is_taken:
            raise ParameterError(f"{request.method} does not take {option}; order_search does.")
    common = {
        "random_state": request.seed,
        "n_jobs": thread_count(request.jobs),
        "family": request.family,
        "prior_knowledge": request.prior and read_prior_knowledge(request.prior),
    }
    given = {key: value for key, value in common.items() if key in takes and value is not None}
    return method(**(given | request.settings))


def _learn(learner: "GraphLearner", table: LoadedTable, request: FitRequest) -> FitResult:
    from countdag.learners.core.threads import thread_count

    progress = request.progress
    if progress is None:
        progress = sys.stderr.isatty() and not request.quiet
    with ctrl_c_ends_process():
        learner.fit(table.counts, exposure=table.exposure, progress=progress)
    frequencies = None
    if request.bootstrap:
        with ctrl_c_ends_workers() if thread_count(request.jobs) > 1 else ctrl_c_ends_process():
            frequencies = learner.bootstrap(
                table.counts,
                request.bootstrap,
                exposure=table.exposure,
                random_state=request.seed,
                n_jobs=request.jobs,
                progress=progress,
            )
    settings = request.described() | {"rows": len(table.counts)}
    return FitResult.from_learner(learner, frequencies, settings)


def _output_files(result: FitResult, learner: "GraphLearner") -> dict[str, str | bytes]:
    """Always the same names, so that no file of an earlier fit is left among the new ones."""
    from countdag.io.fits.model_json import fit_json
    from countdag.plots.fit_picture import FitPicture
    from countdag.plots.fit_report import report_html

    picture = FitPicture.of(result)
    return {
        "edges.csv": table_csv(result.edges),
        "nodes.csv": table_csv(result.nodes),
        "adjacency.csv": adjacency_csv(result.adjacency_matrix, result.names),
        "graph.graphml": graphml_text(learner.to_networkx(), result.edges),
        "graph.dot": dot_text(result.names, result.edges),
        "graph.png": picture.rendered("png"),
        "graph.pdf": picture.rendered("pdf"),
        "model.json": fit_json(result),
        "report.html": report_html(result, picture),
    }
