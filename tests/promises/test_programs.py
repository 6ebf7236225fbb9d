"""Programs written for a release keep working: its names, arguments, flags and config keys."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

from countdag.cli import main


@pytest.fixture(
    params=sorted(Path(__file__).parent.glob("*/interface.json")), ids=lambda path: path.parent.name
)
def interface(request):
    return json.loads(request.param.read_text())


def test_every_public_name_takes_the_arguments_that_it_took(interface):
    for target, arguments in interface["names"].items():
        found = pkgutil.resolve_name(target)
        if arguments is None:
            continue
        positional, keywords, required = (text.split() for text in arguments)
        now = inspect.signature(found).parameters
        by_position = [p.name for p in now.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
        assert by_position[: len(positional)] == positional, target
        assert set(keywords) <= now.keys(), target
        needed = {p.name for p in now.values() if p.default is p.empty and "*" not in str(p)}
        assert needed <= set(required), target


def test_every_flag_is_still_taken(interface):
    for command, flags in interface["flags"].items():
        options = main.get_command(None, command).params
        now = {flag for option in options for flag in (*option.opts, *option.secondary_opts)}
        assert {flag for flag in flags.split() if flag.startswith("-")} <= now, command


def test_every_config_key_is_still_taken(interface):
    for section, keys in interface["config_keys"].items():
        if section.startswith("_"):  # 0.3.0 listed a private value too
            continue
        fields = pkgutil.resolve_name(f"countdag.study.config.schema:{section}").model_fields
        assert set(keys.split()) <= fields.keys(), section
