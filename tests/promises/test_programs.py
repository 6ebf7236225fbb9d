"""Programs written for a release keep working: its names, arguments, flags and config keys."""

import inspect
import json
import pkgutil
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from countdag.cli import main
from countdag.glm.families import POISSON
from countdag.models.mechanisms import MECHANISMS


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("*/interface.json")), ids=lambda path: path.parent.name
)
def interface(request):
    return json.loads(request.param.read_text())


def test_every_module_imports(interface):
    for name in interface["modules"]:
        assert import_module(name).__name__ == name


def test_every_public_name_takes_the_arguments_that_it_took(interface):
    for target, arguments in interface["names"].items():
        found = pkgutil.resolve_name(target)
        if arguments is None:
            continue
        renamed = getattr(found, "former_keywords", {})
        positional, keywords, required = (
            [renamed.get(x, x) for x in text.split()] for text in arguments
        )
        now = inspect.signature(found).parameters
        by_position = [p.name for p in now.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
        assert by_position[: len(positional)] == positional, target
        assert set(keywords) <= now.keys(), target
        needed = {p.name for p in now.values() if p.default is p.empty and "*" not in str(p)}
        assert needed <= set(required), target


def test_a_renamed_argument_is_taken_by_its_former_name():
    fit = SimpleNamespace(estimate=SimpleNamespace(family=POISSON))
    assert MECHANISMS["power_law"].savings(None, holder=fit) == 0


def test_a_former_module_answers_a_star_import():
    names = {}
    exec("from countdag.io.graph_reader import *", names)
    assert names["read_graph"] is import_module("countdag.io.graphs.reader").read_graph


def test_every_flag_is_still_taken(interface):
    for command, flags in interface["flags"].items():
        options = main.get_command(None, command).params
        now = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
        assert {flag for flag in flags.split() if flag.startswith("-")} <= now, command


def test_every_config_key_is_still_taken(interface):
    for section, keys in interface["config_keys"].items():
        fields = pkgutil.resolve_name(f"countdag.study.config:{section}").model_fields
        assert set(keys.split()) <= fields.keys(), section
