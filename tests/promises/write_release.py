"""Write the files by which later versions are held to a release. Run it with that release's code:

    PYTHONPATH=RELEASE/src python tests/promises/write_release.py RELEASE tests/promises/VERSION

The folder must hold ``study.yaml``, ``sharded.yaml`` and ``prior.yaml``. A release's files are
never written again.
"""

import inspect
import json
import os
import pickle
import pkgutil
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

import countdag
from countdag.cli import main
from countdag.learners import LEARNERS, learner_class
from countdag.simulate import CountSeries, MixedSEM, ScaledSEM


def arguments_of(function):
    """The names that can be given by position, in order, and those that need their keyword."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    positional = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
    keywords = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    required = [p.name for p in parameters if p.default is p.empty]
    return [" ".join(names) for names in (positional, keywords, required)]


def is_own(value):
    return str(getattr(value, "__module__", "")).startswith("countdag")


def public_names(release, modules):
    pages = [release / "README.md", *release.glob("docs/*.md")]
    code = re.findall(r"```.*?```|`[^`]+`", "".join(p.read_text() for p in pages), re.DOTALL)
    documented = set(re.findall(r"\w+", " ".join(code)))
    named_modules = set(re.findall(r"countdag(?:\.\w+)+", " ".join(code)))
    yield from LEARNERS.values()
    for module in map(import_module, modules):
        yield from (f"{module.__name__}:{name}" for name in vars(module).get("__all__", ()))
        if any(module.__name__ in (name, name.rpartition(".")[0]) for name in named_modules):
            for name, value in vars(module).items():
                if name in documented and getattr(value, "__module__", "") == module.__name__:
                    yield f"{module.__name__}:{name}"


def interface(release):
    found = pkgutil.walk_packages(countdag.__path__, "countdag.")
    modules = ["countdag", *(module.name for module in found if "__" not in module.name)]
    names = {}
    for target in sorted(set(public_names(release, modules))):
        value = pkgutil.resolve_name(target)
        names[target] = arguments_of(value) if is_own(value) else None
        for name, member in inspect.getmembers(value) if inspect.isclass(value) else ():
            if not name.startswith("_") and is_own(getattr(member, "fget", member)):
                names[f"{target}.{name}"] = arguments_of(member)
    flags = {
        name: " ".join(
            flag
            for option in main.get_command(None, name).params
            for flag in (*option.opts, *option.secondary_opts)
        )
        for name in main.list_commands(None)
    }
    sections = vars(import_module("countdag.study.config.schema")).items()
    keys = {
        name: " ".join(x.model_fields)
        for name, x in sections
        if inspect.isclass(x) and is_own(x) and hasattr(x, "model_fields")
    }
    return {"names": names, "flags": flags, "config_keys": keys}


def write_screen(run):
    """A fit with every mechanism on offer, batches, a hidden factor and both kinds of target."""
    drawn = MixedSEM(batches=2, hidden=1, targeted=0.3).draw(n=400, p=8, d=2, seed=1)
    counts = pd.DataFrame(drawn.counts).add_prefix("x")
    targets = [
        row[0] if row else "drug" if place % 2 else None
        for place, row in enumerate(drawn.interventions)
    ]
    rows = drawn.covariates.assign(target=targets, depth=[1, 1.5] * 200)
    pd.concat([counts, rows.fillna({"target": "none"})], axis=1).to_csv("screen.csv", index=False)
    given = {"exposure": rows["depth"], "covariates": rows[["batch"]], "interventions": targets}
    fitted = {
        name: countdag.OrderSearch(mechanism=name, n_hidden=1).fit(counts, **given)
        for name in ("auto", "additive", "branching")
    }
    scores = {name: learner.score(counts, **given) for name, learner in fitted.items()}
    means = {name: each.sample(400, **given).mean().tolist() for name, each in fitted.items()}
    saved = {"fitted": fitted, "scores": scores, "means": means}
    Path("screen.pickle").write_bytes(pickle.dumps(saved))
    options = "--offset depth --covariates batch --interventions target --control none --hidden 1"
    fit_by_command(run, f"screen.csv {options}", "screen", ["model.json"])


def write_panel(run):
    """The default learner on three sites' weekly series, which differ in level."""
    counts = CountSeries(season=0.3).draw(n=450, p=4, d=1, seed=2).counts
    weeks = pd.date_range("2020-01-06", periods=150, freq="7D").strftime("%Y-%m-%d")
    panel = pd.DataFrame(counts, columns=list("abcd"))
    panel.insert(0, "site", np.repeat(["east", "north", "west"], 150))
    panel.insert(1, "date", np.tile(weeks, 3))
    panel["a"] += np.random.default_rng(0).poisson(np.repeat([0, 4, 12], 150))
    panel.to_csv("panel.csv", index=False)
    learner = countdag.AutoSearch().fit(panel)
    saved = {"fitted": learner, "score": learner.score(panel)}
    Path("panel.pickle").write_bytes(pickle.dumps(saved))
    fit_by_command(run, "panel.csv", "panel", ["model.json", "edges.csv"])


def fit_by_command(run, arguments, folder, kept):
    subprocess.run([*run, "countdag", "fit", *arguments.split(), "--out", folder], check=True)
    for path in Path(folder).rglob("*"):
        if path.is_file() and path.name.removesuffix(".sha256") not in kept:
            path.unlink()


def write(release):
    text = json.dumps(interface(release), indent=1)
    Path("interface.json").write_text(
        re.sub(r"\[\s+(.*)\s+(.*)\s+(.*)\s+\]", r"[\1 \2 \3]", text) + "\n"
    )

    counts = pd.DataFrame(
        ScaledSEM(size=3).draw(n=80, p=4, d=1, seed=0).counts, columns=list("abcd")
    )
    counts.to_csv("counts.csv", index=False)
    learners = {name: learner_class(name)() for name in ("order_search", "mrs", "pmrf")}
    fitted = {name: learner.fit(counts) for name, learner in learners.items()}
    scores = {name: fitted[name].score(counts) for name in ("order_search", "mrs")}
    Path("learners.pickle").write_bytes(pickle.dumps({"fitted": fitted, "scores": scores}))

    run = [sys.executable, "-m"]
    kept = ["model.json", "edges.csv", "adjacency.csv"]
    fit_by_command(run, "counts.csv --prior prior.yaml --bootstrap 3", "fit", kept)
    write_screen(run)
    write_panel(run)

    snakemake = [*run, "snakemake", "--cores", "1", "--snakefile", release / "Snakefile"]
    subprocess.run(
        [*snakemake, "results/study/summary.csv", "--configfile", "study.yaml"], check=True
    )
    # The first run is another config's, which the shards must not displace.
    for change in ("seed=5", "shard=1/2", "shard=2/2"):
        config = ["--configfile", "sharded.yaml", "--config", change]
        subprocess.run([*snakemake, "results/sharded/summary.csv", *config], check=True)
    # The note of a store's user names this machine's folder. The shards must stand alone.
    scratch = [".snakemake", "results/study/store/studies", "results/sharded/store"]
    for folder in (*scratch, *Path().glob("results/*/work"), *Path().glob("results/*/logs")):
        shutil.rmtree(folder)
    Path("results/sharded/runs.csv.gz").unlink()


if __name__ == "__main__":
    source, folder = (Path(argument).resolve() for argument in sys.argv[1:])
    os.chdir(folder)
    write(source)
