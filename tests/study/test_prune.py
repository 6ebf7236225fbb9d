from pathlib import Path

from click.testing import CliRunner

from countdag.cli import main


def prune(*arguments, status=0):
    result = CliRunner().invoke(main, ["prune", *map(str, arguments)])
    assert result.exit_code == status, result.output
    return result.output


def test_pruning_keeps_what_the_last_and_the_next_run_use(quick_bench):
    bench = quick_bench
    bench.run()
    bench.methods["a"]["params"] = {"density": 0.1}
    bench.run()
    bench.config["seed"] = 1
    bench.run()
    note = next(bench.paths.store.root.glob("fits/*")) / "notes.json"
    note.write_text("mine")

    bench.config["seed"] = 0  # the next run needs the second run's fits
    assert "fits: 8 kept, 4 unused" in prune(bench.save())
    assert "fits: 8 kept, 4 removed" in prune(bench.save(), "--delete")
    assert bench.run() == 0
    output = prune(bench.save(), "--delete")
    assert "fits: 4 kept, 4 removed" in output
    assert "tables: 2 kept, 2 removed" in output
    assert bench.run() == 0
    assert note.exists()


def test_a_shared_store_is_pruned_only_for_all_of_its_studies(quick_bench):
    bench = quick_bench
    bench.config |= {"store": "common", "study": "first"}
    bench.run()
    first = bench.save().rename("first.yaml")
    bench.config |= {"study": "second", "seed": 1}
    bench.run()
    assert "results/first also uses common" in prune(bench.save(), "--delete", status=2)
    assert "fits: 8 kept, 0 removed" in prune(first, bench.save(), "--delete")
    assert len(list(Path("common").glob("fits/*/*"))) == 8
