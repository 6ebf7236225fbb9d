"""Write a study's runs, their summary, its distance from the paper, and the data sets' graphs."""

import pandas as pd

from countdag.graphs.tables import edge_table
from countdag.study.paper.differences import curve_differences
from countdag.study.report.labels import with_settings
from countdag.study.results.files import Graphs, write_csv
from countdag.study.results.folders import write_part, write_runs
from countdag.study.results.gather import Results
from countdag.study.results.truth import score_rows


def write(results: Results) -> None:
    study, runs, paths = results.study, results.runs, results.paths
    if study.shard:
        own = [results.planned[place].in_shard for place in runs.index]
        write_part(paths.shards, study.shard.replace("/", "-of-"), runs[own])
    write_runs(paths.results, with_settings(study, runs))
    write_csv(paths.csv("summary"), with_settings(study, results.summary))
    write_csv(paths.csv("paper_differences"), curve_differences(study, results.summary))
    write_csv(paths.csv("edges"), _edges(results.graphs))
    if study.truth_files():
        write_csv(paths.csv("scores"), score_rows(results.graphs))


def _edges(graphs: Graphs) -> pd.DataFrame:
    rows = [
        [name, method, *edge]
        for name, dataset in graphs.datasets.items()
        for method in dataset.methods
        for edge in edge_table(dataset.adjacency(method), dataset.names).itertuples(index=False)
    ]
    return pd.DataFrame(
        rows, columns=["dataset", "method", "parent", "child", "weight", "directed"]
    )
