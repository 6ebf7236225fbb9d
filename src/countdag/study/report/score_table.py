"""Each method's mean scores at each grid point, tested against the best method's."""

import math
import re
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

import pandas as pd
import scipy  # which loads scipy.stats only when it is used

from countdag.graphs.metrics import EDGE_METRICS
from countdag.study.config.schema import Study
from countdag.study.report.table_text import Bold, Cells, write_tables
from countdag.study.results.files import INTERVAL, POINT, usual_level, write_csv
from countdag.study.results.gather import Results
from countdag.study.results.labels import LEVEL_LABELS, method_label, with_settings
from countdag.study.results.summary import YES_OR_NO, binomial_interval

SIGNIFICANCE = 0.05
CELL = POINT[1:-1]
# A table must fit a page, so these head their columns by their initials.
ABBREVIATED = {"shd": "structural Hamming distance", "sid": "structural intervention distance"}


def write(results: Results, name: str) -> None:
    scores = compare_methods(results, name)
    csv, markdown, latex = results.paths.table_files(name)
    experiment, _ = results.study.score_tables()[name]
    write_csv(csv, with_settings(results.study, scores.assign(experiment=experiment)))
    cells = as_cells(results.study, scores)
    n_labels = cells[0].index("method") + 1
    sides = "l" * n_labels + "r" * (len(cells[0]) - n_labels)
    write_tables(markdown, latex, cells, sides, caption(scores))


def as_shown(results: Results, name: str) -> tuple[str, Cells]:
    scores = compare_methods(results, name)
    return caption(scores), as_cells(results.study, scores)


def compare_methods(results: Results, name: str) -> pd.DataFrame:
    """One row for each grid point, metric and method."""
    study = results.study
    experiment, table = study.score_tables()[name]
    in_figures = (
        m for f in study.experiments[experiment].figures.values() for m in f.shown_metrics
    )
    metrics = table.metrics or list(dict.fromkeys(["f1", "shd", *in_figures]))
    runs, rows = results.runs[results.runs["experiment"] == experiment], []
    for cell, own in runs.groupby(CELL, sort=False):
        level = table.level or usual_level(own["generator"].iloc[0])
        for metric in metrics:
            column = f"{level}_{metric}" if metric in EDGE_METRICS else metric
            scored = own.assign(value=own[column].astype(float).where(own["outcome"] == "ok"))
            values = scored.pivot(index="replicate", columns="method", values="value")
            labels = dict(zip(CELL, cell, strict=True))
            labels |= {"level": level if metric in EDGE_METRICS else "", "metric": metric}
            rows += [labels | row for row in _tested(study, metric, values[own["method"].unique()])]
    first = [*CELL, "method", "level", "metric"]
    numbers = ["mean", "se", "used", "replicates", "best", "p_value", *INTERVAL]
    scores = pd.DataFrame(rows)[[*first, *numbers]]
    # A metric that has other values than 0 and 1 anywhere in the table is no share of runs.
    is_share = (scores["ci_low"].notna() | (scores["used"] == 0)).groupby(scores["metric"])
    may_be_share = scores["metric"].isin([*YES_OR_NO, *study.metrics])
    scores.loc[~(is_share.transform("all") & may_be_share), INTERVAL] = math.nan
    return scores


def _tested(study: Study, metric: str, values: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """``values`` has a row a replicate and a column a method. An oracle is no rival."""
    rivals = [name for name in values.columns if study.fitted_method(name) == name]
    means, side = values[rivals].mean().dropna(), study.all_metrics()[metric].best
    best = None
    if side and len(means):
        best = str(means.idxmax() if side == "high" else means.idxmin())
    for name in values.columns:
        own = values[name]
        is_tested = best is not None and name != best and name in rivals
        yield {
            "method": name,
            **{"mean": own.mean(), "se": own.sem(), "used": own.count(), "replicates": len(own)},
            **dict(zip(INTERVAL, binomial_interval(own), strict=True)),
            "best": best is not None and name in means and means[name] == means[best],
            "p_value": paired_p_value(own - values[best]) if is_tested else math.nan,
        }


def paired_p_value(differences: pd.Series) -> float:
    """Student's two-sided test, on the replicates in which both methods have a value."""
    gaps = differences.dropna()
    if len(gaps) < 2:
        return math.nan
    if gaps.std() <= 1e-9 * gaps.abs().max():
        # Equal gaps have no t statistic. The sign test is what is left.
        return 2.0 ** (1 - len(gaps)) if gaps.any() else 1.0
    return float(scipy.stats.ttest_1samp(gaps, 0).pvalue)


def as_cells(study: Study, scores: pd.DataFrame) -> list[list[str]]:
    """A row for each grid point and method. What all rows share is left to the caption."""
    labels = [name for name in ("setting", *"pdn") if scores[name].nunique() > 1]
    metrics = [
        name.upper() if name in ABBREVIATED else study.all_metrics()[name].label
        for name in scores["metric"].unique()
    ]
    shared = _shared_setting(scores)
    cells = [[*labels, "method", *metrics]]
    for _, cell in scores.groupby(CELL, sort=False):
        place = [_plain(cell[name].iloc[0]).removeprefix(f"{shared}, ") for name in labels]
        for method, own in cell.groupby("method", sort=False):
            numbers = (_cell(row, scores) for row in own.to_dict("records"))
            cells.append([*place, method_label(study, str(method)), *numbers])
            place = [""] * len(labels)
    return cells


def _shared_setting(scores: pd.DataFrame) -> str:
    """The generator or label, and the options after it, up to the first on which rows differ."""
    parts = [re.split(r", (?=\w+ = )", setting) for setting in scores["setting"].unique()]
    columns = takewhile(lambda column: len(set(column)) == 1, zip(*parts, strict=False))
    return ", ".join(column[0] for column in columns)


def _cell(row: dict[Any, Any], scores: pd.DataFrame) -> str:
    if not row["used"]:
        return ""
    largest = scores["mean"][scores["metric"] == row["metric"]].abs().max()
    decimals = (
        min(max(2 - math.floor(math.log10(largest or 1)), 0), 6) if math.isfinite(largest) else 2
    )
    text = f"{row['mean']:.{decimals}f}"
    if pd.notna(row["ci_low"]):
        text = "{mean:.2f} [{ci_low:.2f}, {ci_high:.2f}]".format_map(row)
    elif row["used"] > 1:
        text += f" ± {row['se']:.{decimals}f}"
    if row["used"] < row["replicates"]:
        text += f" ({row['used']} of {row['replicates']})"
    if row["best"]:
        return Bold(text)
    return f"{text}†" if row["p_value"] < SIGNIFICANCE else text


def caption(scores: pd.DataFrame) -> str:
    shared = [
        f"{name} = {_plain(scores[name].iloc[0])}" for name in "pdn" if scores[name].nunique() == 1
    ]
    fewest, most = scores["replicates"].min(), scores["replicates"].max()
    replicates = f"{most}" if fewest == most else f"{fewest} to {most}"
    sentences = [f"Mean ± standard error over {replicates} replicates"]
    if place := ", ".join(filter(None, [_shared_setting(scores), *shared])):
        sentences[0] += f" ({place})"
    sentences[0] += "."
    for name in filter(ABBREVIATED.get, scores["metric"].unique()):
        sentences.append(f"{name.upper()} is the {ABBREVIATED[name]}.")
    if levels := [LEVEL_LABELS[level] for level in scores["level"].unique() if level]:
        sentences.append(f"Scored on {' or '.join(levels)}.")
    sentences.append(
        f"Bold is the best mean. † is worse than the best by a paired t-test at {SIGNIFICANCE:g}, "
        "not corrected for the number of tests."
    )
    if scores["ci_low"].notna().any():
        sentences.append("A share of the runs has its 95% Wilson interval, in square brackets.")
    if scores["used"].between(1, scores["replicates"] - 1).any():
        sentences.append("Round brackets count the replicates with a value, where some have none.")
    return " ".join(sentences)


def _plain(value: Any) -> str:
    return value if isinstance(value, str) else str(int(value))
