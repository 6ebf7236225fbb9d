"""The estimate's arithmetic, on a learner whose cost is known and needs no clock."""

import pytest
from click.testing import CliRunner

from countdag.cli.estimate import estimate as estimate_command
from countdag.study.config.checks import load_study
from countdag.study.plan.planner import make_plan
from countdag.study.run.estimate import JOB_SECONDS, estimate
from countdag.study.store.records import FitRecord
from countdag.study.work.worker import Worker


def cost(n, p):
    return 2e-6 * n * p**3


@pytest.fixture
def sampled(monkeypatch):
    costs = []

    def fit(worker, learner, request):
        costs.append(cost(*request.counts.shape))
        if costs[-1] > learner.seconds:
            return FitRecord("timeout", limit=learner.seconds)
        return FitRecord("ok", seconds=costs[-1], cpu_seconds=costs[-1])

    monkeypatch.setattr(Worker, "fit", fit)
    return costs


def test_a_few_cheap_samples_predict_the_whole_grid(bench, sampled):
    bench.grid |= {
        "p": [10, 20, 30, 80],
        "n": {"from": 100, "to": 1000, "by": 100},
        "replicates": 9,
    }
    plan = make_plan(load_study(bench.save()))
    method = estimate(plan, sample_limit=40)[0]
    assert method.seconds == pytest.approx(
        sum(cost(run.fit.n, run.fit.table.p) for run in plan.runs), rel=0.25
    )
    assert method.extrapolated / method.seconds > 0.9
    assert method.count == 360
    assert method.sampled == len(sampled) < 10
    assert max(sampled) < 40


def test_a_method_that_gives_up_pays_its_limit_once(bench, sampled):
    bench.methods["a"] |= {"give_up": True, "limits": {"seconds": 100}}
    bench.grid |= {"p": [10, 20, 60, 70, 80], "n": 500}
    method = estimate(make_plan(load_study(bench.save())), sample_limit=30)[0]
    expected = 2 * cost(500, 10) + 2 * cost(500, 20) + 100 + JOB_SECONDS
    assert method.seconds == pytest.approx(expected, rel=0.25)


def test_the_command_prints_a_total_and_leaves_no_results(bench, tmp_path):
    result = CliRunner().invoke(estimate_command, [str(bench.save()), "--cores", "4"])
    assert result.exit_code == 0, result.output
    assert "core-hours" in result.stdout
    assert "on 4 cores" in result.stdout
    assert not (tmp_path / "results").exists()
