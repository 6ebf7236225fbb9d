import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tqdm import tqdm

from countdag.learners.search.schedule import Crew, spread_out


@settings(max_examples=20, derandomize=True, deadline=None)
@given(seed=st.integers(0, 10**6))
def test_threads_give_the_result_of_one_task_after_another(seed):
    rng = np.random.default_rng(seed)
    footprints = [sorted({node, *rng.integers(20, size=2).tolist()}) for node in range(20)]
    tasks, pauses = spread_out(rng.permutation(20).tolist(), footprints), rng.random(20) / 2000

    def visits(n_threads):
        seen = [[] for _ in range(20)]

        def work(task):
            time.sleep(pauses[task])
            for node in footprints[task]:
                seen[node].append(task)

        Crew(n_threads, tqdm(disable=True)).run(work, tasks, footprints)
        return seen

    assert sorted(tasks) == list(range(20))
    assert visits(4) == visits(1)


def test_an_error_in_any_thread_stops_the_rest():
    done = []

    def work(task):
        time.sleep(0.001)
        done.append(1 / (task - 5))

    with pytest.raises(ZeroDivisionError):
        Crew(3, tqdm(disable=True)).run(work, range(1000))
    assert len(done) < 500
