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

from countdag.atomic import write_text
from countdag.study.config.schema import Study
from countdag.study.formats import RESULT_FORMAT
from countdag.study.paper.verdicts import MAX_LOST, MIN_RUNS
from countdag.study.report import failure_table
from countdag.study.report.labels import method_label
from countdag.study.results.files import LOST_OUTCOMES, Graphs, read_csv
from countdag.study.results.truth import score_tables
from countdag.study.store import provenance, records
from countdag.study.store.locations import StudyPaths


def write(study: Study, paths: StudyPaths) -> None:
    runs, summary = read_csv(paths.runs), read_csv(paths.csv("summary"))
    fits = runs[runs["outcome"] != "skipped"].drop_duplicates("fit")
    is_fitted = runs["method"] == runs["method"].map(study.fitted_method)  # and so no oracle
    claims = read_csv(paths.csv("claims")).to_dict("records") if study.paper_claims else []
    tables = {
        name: failure_table.as_cells(
            study, failure_table.count_failures(study, summary, experiment)
        )
        for name, experiment in study.failure_tables().items()
    }
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = lambda value: "" if pd.isna(value) else f"{value:.3g}"
    template = files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    page = environment.from_string(template).render(
        study=study,
        format=RESULT_FORMAT,
        n_fits=len(fits),
        n_lost=int((fits["outcome"] != "ok").sum()),
        cpu_seconds=fits["cpu_seconds"].sum(),
        claims=_by_claim(claims),
        verdicts=Counter(row["verdict"] for row in claims),
        min_runs=MIN_RUNS,
        max_lost=MAX_LOST,
        figures={name: _embedded(paths, name) for name in sorted(study.figure_names())},
        scores=score_tables(records.load(paths.graphs, Graphs), partial(method_label, study)),
        tables=tables,
        table_caption=failure_table.CAPTION,
        lost=_tally(runs[runs["outcome"] != "ok"].replace({"outcome": LOST_OUTCOMES}), "reason"),
        warned=_tally(one_row_a_warning(runs[is_fitted]), "warnings"),
        config=_as_yaml(study),
        versions=provenance.versions(),
        commit=provenance.commit(),
        machines=sorted(fits["machine"].dropna().unique()),
        fit_versions=sorted(fits["versions"].dropna().unique()) if "versions" in fits else [],
    )
    write_text(paths.report, page)


def _by_claim(rows: list[dict[Any, Any]]) -> list[list[dict[Any, Any]]]:
    names = dict.fromkeys(row["id"] for row in rows)
    return [[row for row in rows if row["id"] == name] for name in names]


def _embedded(paths: StudyPaths, figure: str) -> str:
    """The figure in 256 colours, which is a third of the bytes."""
    small = io.BytesIO()
    with Image.open(paths.figure_files(figure)[0]) as picture:
        picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(small, "png")
    return base64.b64encode(small.getvalue()).decode()


def one_row_a_warning(runs: pd.DataFrame) -> pd.DataFrame:
    """Each run's warnings apart, with the category as the ``outcome``."""
    warned = runs.dropna(subset="warnings")
    texts = warned["warnings"].astype(str).str.split(r" \| (?=\w+: )", regex=True)
    warned = warned.assign(warnings=texts).explode("warnings")
    return warned.assign(outcome=[text.partition(":")[0] for text in warned["warnings"]])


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

    settings = tidy(study.model_dump(exclude_defaults=True))
    return yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None)
