"""A study's steps without Snakemake, whose every job would cost a test a second."""

from pathlib import Path

from countdag.study.config.checks import load_study
from countdag.study.plan.jobs import Jobs
from countdag.study.plan.planner import make_plan
from countdag.study.report import page, result_files
from countdag.study.report.outputs import write_outputs
from countdag.study.results.gather import results_so_far
from countdag.study.results.migration import migrate
from countdag.study.results.origins import origins
from countdag.study.run.workflow import prepare
from countdag.study.store.records import read_rows, write_rows
from countdag.study.store.tables import tables_in, write_tables
from countdag.study.work.attempt import attempt
from countdag.study.work.fitting import write_graphs
from countdag.study.work.scoring import scored


def jobs_of(config, **overrides):
    return Jobs(make_plan(load_study(config, overrides)))


def fit_in_this_process(_worker, learner, request):
    if learner.code.environment:
        learner.code.environment.ensure_built()
    return attempt(learner, request)


def run(jobs):
    """Make each missing batch, and then the result files. Returns the results and the notes."""
    plan, paths = jobs.plan, jobs.plan.paths
    migrate(plan)
    prepare(jobs)
    for environment in jobs.environments.values():
        environment.ensure_built()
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
    results = results_so_far(plan)
    result_files.write(results)
    return results, origins(results)


def draw(results):
    """Every figure and table, and the report."""
    write_outputs(results, filter(results.has_runs_for, results.study.outputs()))
    page.write(results)


def files_in(folder):
    """The bytes of each file, to see that nothing has changed."""
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
