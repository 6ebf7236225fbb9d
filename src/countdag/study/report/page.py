"""One self-contained HTML page for a study."""

import base64
import io
import sys
from collections import Counter
from functools import partial
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
import yaml
from PIL import Image

from countdag.study.config.schema import SORTABILITIES, Study
from countdag.study.formats import RESULT_FORMAT
from countdag.study.paper.verdicts import MAX_LOST, MIN_RUNS
from countdag.study.report import failure_table, score_table
from countdag.study.report.findings import coverage, findings
from countdag.study.report.labels import method_label
from countdag.study.report.table_text import Bold
from countdag.study.results import standing
from countdag.study.results.files import LOST_OUTCOMES, read_csv
from countdag.study.results.gather import Results
from countdag.study.results.origins import origins
from countdag.study.results.truth import score_tables
from countdag.study.store import provenance
from countdag.study.store.locations import StudyPaths
from countdag.support.atomic import write_text

_PROVENANCE = ("machine", "versions", "commit")


def write(results: Results) -> None:
    study, runs, paths = results.study, results.runs, results.paths
    fits = standing.fits_of(results)
    shown = [output for output in study.outputs() if results.has_runs_for(output)]
    drawn = [name for kind, name in shown if kind == "figure"]
    is_fitted = runs["method"] == runs["method"].map(study.fitted_method)  # and so no oracle
    claims = read_csv(paths.csv("claims")).to_dict("records") if study.paper_claims else []
    tables = {name: _table(results, kind, name) for kind, name in shown if kind != "figure"}
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.tests["bold"] = lambda cell: isinstance(cell, Bold)
    environment.filters["number"] = lambda value: "" if pd.isna(value) else f"{value:.3g}"
    template = files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        study=study,
        format=RESULT_FORMAT,
        findings=findings(results, claims),
        coverage=coverage(fits),
        standing=standing.by_experiment(fits),
        faults=standing.faults(fits),
        origins=origins(results),
        claims=_by_claim(claims),
        verdicts=Counter(row["verdict"] for row in claims),
        min_runs=MIN_RUNS,
        max_lost=MAX_LOST,
        figures={name: _embedded(paths, name) for name in sorted(drawn) if _is_drawn(paths, name)},
        scores=score_tables(results.graphs, partial(method_label, study)),
        tables=tables,
        sortability=_sortability(results),
        lost=_tally(runs[runs["outcome"] != "ok"].replace({"outcome": LOST_OUTCOMES}), "reason"),
        warned=_tally(standing.one_row_a_warning(runs[is_fitted]), "warnings"),
        config=_as_yaml(study),
        versions=provenance.versions(),
        made={name: sorted(runs[name].dropna().unique()) for name in _PROVENANCE},
        peak_mb=runs["peak_mb"].astype(float).fillna(0).max(),
    )
    write_text(paths.report, page)


def _table(results: Results, kind: str, name: str) -> tuple[str, list[list[str]]]:
    """Its caption and cells."""
    study = results.study
    if kind == "score_table":
        scores = score_table.compare_methods(results, name)
        return score_table.caption(scores), score_table.as_cells(study, scores)
    counts = failure_table.count_failures(study, results.summary, study.failure_tables()[name])
    return failure_table.CAPTION, failure_table.as_cells(study, counts)


def _sortability(results: Results) -> list[list[Any]]:
    """The mean over each setting's tables, at its largest n."""
    model, names = ["experiment", "setting", "p", "d"], list(SORTABILITIES)
    runs = results.runs.dropna(subset=names[0])
    largest = runs[runs["n"] == runs.groupby(model)["n"].transform("max")]
    means = largest.drop_duplicates([*model, "replicate"]).groupby([*model, "n"], sort=False)[names]
    return [
        [*labels, *("" if pd.isna(share) else f"{share:.2f}" for share in shares)]
        for labels, *shares in means.mean().itertuples()
    ]


def _by_claim(rows: list[dict[Any, Any]]) -> list[list[dict[Any, Any]]]:
    names = dict.fromkeys(row["id"] for row in rows)
    return [[row for row in rows if row["id"] == name] for name in names]


def _is_drawn(paths: StudyPaths, figure: str) -> bool:
    """A shard draws only the figures that it has fits for."""
    return paths.figure_files(figure)[0].exists()


def _embedded(paths: StudyPaths, figure: str) -> str:
    """The figure in 256 colours, which is a third of the bytes."""
    small = io.BytesIO()
    with Image.open(paths.figure_files(figure)[0]) as picture:
        picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(small, "png")
    return base64.b64encode(small.getvalue()).decode()


def _tally(runs: pd.DataFrame, message: str) -> list[list[Any]]:
    """A count and one example for each experiment, method and outcome."""
    groups = runs.groupby(["experiment", "method", "outcome"], sort=False)
    return [[*key, len(group), group[message].iloc[0]] for key, group in groups]


def _as_yaml(study: Study) -> str:
    def tidy(value: Any) -> Any:
        if isinstance(value, dict):
            is_plain_count = list(value) == [sys.maxsize]
            return value[sys.maxsize] if is_plain_count else {k: tidy(v) for k, v in value.items()}
        return [tidy(item) for item in value] if isinstance(value, list) else value

    settings = tidy(study.model_dump(exclude_defaults=True, exclude={"shard", "folders"}))
    return yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None)
