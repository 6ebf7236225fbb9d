import pytest
from click.testing import CliRunner

from countdag.cli import main


@pytest.fixture
def countdag(tmp_path, monkeypatch):
    """Run the command in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, stdin=None):
        result = CliRunner().invoke(main, list(arguments), input=stdin, catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    return run
