import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def storms():
    """Draws a series in which storms cause leaks ``lag`` steps later, beside unrelated calls."""

    def draw(n=200, lag=1, seed=0, level=10):
        rng = np.random.default_rng(seed)
        storms = rng.poisson(level * rng.gamma(4, 1 / 4, n + lag))
        leaks = rng.poisson(1.5 * (1 + storms[:n]) ** 0.8)
        return pd.DataFrame({"storms": storms[lag:], "leaks": leaks, "calls": rng.poisson(9, n)})

    return draw


@pytest.fixture(scope="session")
def panel(storms):
    """Six sites' daily series of those, which differ in level. The newest rows come first."""
    days = pd.date_range("2020-03-02", periods=50).strftime("%Y-%m-%d")
    sites = [
        storms(50, seed=number, level=4 + 5 * number).assign(site=f"S{number}", date=days)
        for number in range(6)
    ]
    return pd.concat(sites).sort_values("date", ascending=False, ignore_index=True)
