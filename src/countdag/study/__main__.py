"""The steps that the workflow's rules run: ``python -m countdag.study MANIFEST STEP [NAME]``."""

import gc
import sys
from importlib import import_module
from pathlib import Path

from countdag.errors import CountdagError
from countdag.study import OUTPUT_STEPS
from countdag.support.atomic import write_text


def main(manifest_path: str, step: str, *names: str) -> None:
    # Imported here because a fit's worker process loads this module again, and needs none of it.
    from countdag.study.config.parts import import_from
    from countdag.study.run.fitting import run_fits, warm_up
    from countdag.study.run.jobs import FitBatch
    from countdag.study.run.manifest import Manifest, PlannedRuns
    from countdag.study.run.versions import require_planned_code
    from countdag.study.store import records
    from countdag.study.store.specs import TableBatch
    from countdag.study.store.tables import make_tables

    manifest = records.load(Path(manifest_path), Manifest)
    paths = manifest.paths
    import_from(manifest.study.folders)
    if step == "warm":
        cold = {x.kernels: x for x in manifest.learners if not paths.warmed(x.kernels).exists()}
        warm_up(list(cold.values()))
        for kernels in cold:
            write_text(paths.warmed(kernels), "")
    elif step == "simulate":
        tables = records.load(paths.job(*names), TableBatch)
        require_planned_code(tables.tables)
        records.save(paths.table_receipt(*names), make_tables(tables, paths.store))
    elif step == "fit":
        fits = records.load(paths.job(*names), FitBatch)
        records.save(paths.fit_receipt(*names), run_fits(fits, paths.store, paths.journal(*names)))
        paths.journal(*names).unlink()
    else:
        from countdag.study.config.schema import Output
        from countdag.study.results.gather import gather

        planned = records.load(paths.planned_runs, PlannedRuns)
        runs, batches = planned.runs, planned.fit_batches
        if names:
            experiment, methods = manifest.study.shown_by(Output(step, *names))
            runs = [run for run in runs if run.experiment == experiment and run.method in methods]
            batches = planned.batches_of["/".join([step, *names])]
        results = gather(manifest.study, runs, batches)
        import_module(OUTPUT_STEPS[step]).write(results, *names)


if __name__ == "__main__":
    # Most steps are short, and would spend a quarter of their time searching imports for garbage.
    gc.set_threshold(50_000)
    try:
        main(*sys.argv[1:])
    except CountdagError as error:
        sys.exit(f"Error: {error}")
    gc.freeze()
