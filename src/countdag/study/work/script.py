"""What the workflow's scripts share."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from countdag.errors import CountdagError
from countdag.study.work.memory import loading
from countdag.support.streams import output_to


@contextmanager
def logged(log: object) -> Iterator[None]:
    """Send all that a job and its child processes print to its log."""
    with output_to(str(log)):
        try:
            with loading():  # which is most of a short job
                yield
        except CountdagError as error:
            print(f"Error: {error}")
            sys.exit(f"Error: {error}")
        except Exception:
            traceback.print_exc()
            sys.exit(f"Error: see {log}")
