"""What only a real process shows: its imports, and Ctrl-C."""

import os
import signal
import subprocess
import sys

import pytest

from countdag.cli import SUBCOMMANDS
from countdag.io import load_mlb
from countdag.io.folder import write_files


def test_help_loads_no_numerical_library():
    script = (
        "import sys; from countdag.cli import main\n"
        f"for command in [[], *([name] for name in {SUBCOMMANDS})]:\n"
        "    main([*command, '--help'], standalone_mode=False)\n"
        "assert not {'numpy', 'pandas', 'numba', 'pydantic'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c_leaves_nothing(tmp_path, jobs):
    load_mlb().iloc[:, 1:7].to_csv(tmp_path / "t.csv")
    options = ["--bootstrap", "100000", "--jobs", jobs, "--progress", "--out", "out"]
    with subprocess.Popen(
        [sys.executable, "-m", "countdag", "fit", "t.csv", *options],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
    ) as process:
        try:
            shown = b""
            while b"bootstrap" not in shown:
                more = process.stderr.read1()
                assert more, shown
                shown += more
            os.killpg(process.pid, signal.SIGINT)
            stdout, stderr = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode in (130, -signal.SIGINT)
    assert stdout == b""
    assert b"Traceback" not in stderr, stderr.decode()
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]


def test_an_interrupted_write_keeps_the_earlier_files(tmp_path):
    class Interrupting(str):
        def encode(self):
            raise KeyboardInterrupt

    write_files(tmp_path, {"a": "old", "b": "old"})
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, {"a": "new", "b": Interrupting()})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old", "b": "old"}
