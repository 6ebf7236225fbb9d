"""A study's steps without Snakemake, whose every job would cost a test a second."""

from countdag.study.config.checks import load_study
from countdag.study.report import page, result_files, steps
from countdag.study.results.gather import fits_so_far, gather
from countdag.study.run.attempt import attempt
from countdag.study.run.fitting import write_graphs
from countdag.study.run.jobs import Jobs
from countdag.study.run.planner import make_plan
from countdag.study.run.scoring import scored
from countdag.study.run.workflow import prepare
from countdag.study.store.records import read_rows, write_rows
from countdag.study.store.tables import tables_in, write_tables


def jobs_of(config, **overrides):
    return Jobs(make_plan(load_study(config, overrides)))


def fit_in_this_process(_worker, learner, request):
    return attempt(learner, request)


def run(jobs):
    """Make each missing batch, and then the result files. Returns the results and the notes."""
    plan, paths = jobs.plan, jobs.plan.paths
    prepare(jobs)
    for name, batch in jobs.tables.items():
        if not paths.tables_of(name).exists():
            write_tables(batch.tables, paths.store, paths.tables_of(name))
    for name, batch in jobs.fits.items():
        tables = tables_in(map(paths.tables_of, jobs.tables_for(name)))
        graphs, scores = paths.graphs_of(name), paths.scores_of(name, plan.scoring.name)
        if not scores.exists():
            if not graphs.exists():
                write_graphs(batch, tables, paths.store, graphs)
            write_rows(scores, scored(read_rows(graphs), tables, plan.scoring))
    results = gather(plan, fits_so_far(plan, with_scores=True))
    return results, result_files.write(results)


def draw(results):
    """Every figure and table, and the report."""
    steps.write_outputs(results, filter(results.has_runs_for, results.study.outputs()))
    page.write(results)
