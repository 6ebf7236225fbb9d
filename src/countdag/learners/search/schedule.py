"""Run tasks on threads with exactly the result of running them one after another."""

import heapq
import threading
from collections.abc import Callable, Sequence
from typing import Any

from joblib import cpu_count
from tqdm import tqdm

from countdag.turns import give_up_turn

_ROWS_A_THREAD = 2000  # with fewer, a regression is over before the others have left Python


class Crew:
    """A task is a node. Its footprint is every node whose state it may change."""

    def __init__(self, n_threads: int, progress: tqdm) -> None:
        self.n_threads, self.progress = n_threads, progress

    def for_brief_tasks(self, n_rows: int) -> "Crew":
        """For tasks that return to Python after each regression. Each thread needs a core."""
        useful = min(self.n_threads, n_rows // _ROWS_A_THREAD)
        return Crew(min(useful, cpu_count()) if useful > 1 else 1, self.progress)

    def run(
        self,
        work: Callable[[int], object],
        tasks: Sequence[int],
        footprints: Sequence[Sequence[int]] | None = None,
        stage: str = "",
    ) -> None:
        """A task waits for the earlier ones that it overlaps. By default none overlap."""
        if stage:
            self.progress.set_postfix_str(stage, refresh=False)
            self.progress.reset(len(tasks))

        def work_and_count(task: int) -> None:
            work(task)
            self.progress.update(bool(stage))

        if self.n_threads == 1 or len(tasks) < 2:
            for task in tasks:
                work_and_count(task)
        else:
            _Queue(tasks, footprints).work_off(work_and_count, self.n_threads)

    def map(self, work: Callable[[Any], Any], items: Sequence[Any], stage: str = "") -> list[Any]:
        """A `Mapper`."""
        results: list[Any] = [None] * len(items)

        def keep(place: int) -> None:
            results[place] = work(items[place])

        self.run(keep, range(len(items)), stage=stage)
        return results


def spread_out(tasks: Sequence[int], footprints: Sequence[Sequence[int]]) -> list[int]:
    """The tasks in runs within which none overlap, so that threads seldom wait."""
    runs_at = [0] * len(footprints)  # a bit for each run that touches the node
    run_of = {}
    for task in tasks:
        taken = 0
        for node in footprints[task]:
            taken |= runs_at[node]
        run_of[task] = first_free = ~taken & (taken + 1)
        for node in footprints[task]:
            runs_at[node] |= first_free
    return sorted(tasks, key=run_of.__getitem__)


class _Queue:
    def __init__(self, tasks: Sequence[int], footprints: Sequence[Sequence[int]] | None) -> None:
        self.tasks, self.n_open = tasks, len(tasks)
        self.n_awaited = [0] * len(tasks)
        self.followers: list[list[int]] = [[] for _ in tasks]
        last_at: dict[int, int] = {}
        for place, task in enumerate(tasks):
            nodes = footprints[task] if footprints else ()
            for earlier in {last_at[node] for node in nodes if node in last_at}:
                self.followers[earlier].append(place)
                self.n_awaited[place] += 1
            last_at.update(dict.fromkeys(nodes, place))
        self.ready = [place for place, count in enumerate(self.n_awaited) if not count]
        self.changed = threading.Condition()
        self.errors: list[BaseException] = []

    def work_off(self, work: Callable[[int], None], n_threads: int) -> None:
        """The calling thread works too, and so still hears Ctrl-C."""
        others = [threading.Thread(target=self._serve, args=(work,)) for _ in range(n_threads - 1)]
        for thread in others:
            thread.start()
        self._serve(work)
        give_up_turn()
        for thread in others:
            thread.join()
        if self.errors:
            raise self.errors[0]

    def _serve(self, work: Callable[[int], None]) -> None:
        try:
            while (place := self._take()) is not None:
                work(self.tasks[place])
                self._finish(place)
        except BaseException as error:
            with self.changed:
                self.errors.append(error)
                self.changed.notify_all()

    def _take(self) -> int | None:
        with self.changed:
            while not (self.ready or self.errors or not self.n_open):
                give_up_turn()
                self.changed.wait()
            return heapq.heappop(self.ready) if self.ready and not self.errors else None

    def _finish(self, place: int) -> None:
        with self.changed:
            self.n_open -= 1
            for follower in self.followers[place]:
                self.n_awaited[follower] -= 1
                if not self.n_awaited[follower]:
                    heapq.heappush(self.ready, follower)
            self.changed.notify_all()
