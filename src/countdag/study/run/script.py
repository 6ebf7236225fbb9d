"""What the workflow's scripts share."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from countdag.errors import CountdagError
from countdag.study.config.secrets import masked
from countdag.study.run.memory import loading


@contextmanager
def logged(log: object) -> Iterator[None]:
    """Send all that a job and its child processes print to its log, and leave no secret there."""
    path = Path(str(log))
    terminal = {stream: os.dup(stream.fileno()) for stream in (sys.stdout, sys.stderr)}
    with path.open("w") as file:
        for stream in terminal:
            os.dup2(file.fileno(), stream.fileno())
    try:
        with loading():  # which is most of a short job
            yield
    except CountdagError as error:
        print(f"Error: {error}")
        sys.exit(masked(f"Error: {error}"))
    except Exception:
        traceback.print_exc()
        sys.exit(f"Error: see {path}")
    finally:
        for stream, descriptor in terminal.items():
            stream.flush()
            os.dup2(descriptor, stream.fileno())
        path.write_text(masked(path.read_text("utf-8", "replace")), "utf-8")
