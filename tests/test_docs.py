"""Run the examples of the README and the docs.

A page's examples run in order, in one empty folder:

- every ``python`` block; one with ``>>>`` prompts is also checked as a doctest;
- every line of a shell block that starts with ``countdag``, except ``countdag estimate``;
- a block that opens with the comment ``# name.yaml`` is saved under that name.
"""

import doctest
import inspect
import re
import runpy
import shlex
import sys
from importlib import import_module
from pathlib import Path

import pytest
from click.testing import CliRunner

from countdag.cli import main
from countdag.learners import LEARNERS, learner_class

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# Estimating times a whole study's fits; the study's own tests run it on a small config.
COMMAND = re.compile(r"^(?:\$ )?(?:\.venv/bin/)?countdag (?!estimate)(.*)", re.MULTILINE)


def run_command(line):
    words = shlex.split(line, comments=True)
    arguments, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == 0, f"countdag {line}\n{result.stderr}"
    if target:
        Path(target).write_bytes(result.stdout_bytes)


def run_python(code, names, page):
    if ">>> " in code:
        example = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), 0)
        example.globs = names
        assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
    else:
        exec(compile(code, str(page), "exec"), names)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language in ("python", "pycon"):
            run_python(code, names, page)
        elif saved := re.match(r"# ([\w-]+\.yaml)\n", code):
            Path(saved[1]).write_text(code, encoding="utf-8")
        elif language in ("", "sh", "bash", "shell", "console"):
            for line in COMMAND.findall(code.replace("\\\n", " ")):
                run_command(line)


def test_every_option_of_fit_is_documented():
    page = "".join(p.read_text("utf-8") for p in PAGES if p.stem in ("your-data", "files"))
    options = main.get_command(None, "fit").params
    flags = [flag for option in options for flag in option.opts if flag.startswith("--")]
    assert [flag for flag in flags if flag not in page] == []


@pytest.mark.parametrize("name", LEARNERS)
def test_every_argument_of_a_learner_is_documented(name):
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert [key for key in learner_class(name)().get_params() if f"`{key}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_exported_class_and_function_has_a_reference_page():
    pytest.importorskip("mkdocs")
    sections = runpy.run_path(str(ROOT / "docs/hooks/reference.py"))["entries"]()
    paged = {entry.name for listed in sections.values() for entry in listed}
    exported = set()
    for file in (ROOT / "src").rglob("*.py"):
        if "__all__ =" in file.read_text("utf-8"):
            name = ".".join(file.relative_to(ROOT / "src").with_suffix("").parts)
            module = import_module(name.removesuffix(".__init__"))
            values = {key: getattr(module, key) for key in getattr(module, "__all__", ())}
            exported |= {
                k for k, v in values.items() if inspect.isclass(v) or inspect.isfunction(v)
            }
    assert "OrderSearch" in exported
    assert exported - paged == set()
