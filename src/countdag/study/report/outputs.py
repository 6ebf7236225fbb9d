"""Write a study's figures and tables. Each kind loads only the libraries that it needs."""

from collections.abc import Iterable
from importlib import import_module

from countdag.study.config.schema import Output
from countdag.study.results.gather import Results

_WRITERS = {"figure": "figures", "failure_table": "failure_table", "score_table": "score_table"}


def write(results: Results, outputs: Iterable[Output]) -> None:
    for kind, name in outputs:
        import_module(f"{__package__}.{_WRITERS[kind]}").write(results, name)
