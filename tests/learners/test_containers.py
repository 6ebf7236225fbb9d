"""Whatever holds a table, its names and its rows' order reach the fit."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import sparse, stats
from sklearn.model_selection import GridSearchCV

from countdag import OrderSearch
from countdag.counts import CountTable, as_count_table
from countdag.errors import CountDataError, CountDataWarning

rng = np.random.default_rng(0)
ROWS = [f"s{row}" for row in range(300)]
SIZE = pd.Series(rng.lognormal(3, 1, 300), ROWS)
INDEPENDENT = pd.DataFrame(rng.poisson(np.outer(SIZE, [0.1, 0.3, 0.2])), ROWS, list("pqr"))
COUNTS = pd.DataFrame({"wasp": rng.poisson(2, 300), "moth": rng.poisson(1, 300)}, ROWS)
COUNTS["fig"] = rng.poisson(np.exp(0.4 * COUNTS["wasp"]))


def search():
    return OrderSearch(n_restarts=0)


@pytest.fixture(scope="module")
def fitted():
    return search().fit(COUNTS)


def annotated(cells):
    anndata = pytest.importorskip("anndata")
    return anndata.AnnData(cells, pd.DataFrame(index=ROWS), pd.DataFrame(index=COUNTS.columns))


DENSE = {
    "anndata": lambda: annotated(COUNTS.to_numpy("f4")),
    "polars": lambda: pytest.importorskip("polars").DataFrame(COUNTS.to_dict("list")),
    "pyarrow": lambda: pytest.importorskip("pyarrow").table(COUNTS.to_dict("list")),
    "nullable": lambda: COUNTS.astype("Int64"),
}
SPARSE = {
    "sparse anndata": lambda: annotated(sparse.csr_matrix(COUNTS.to_numpy("f4"))),
    "anndata view": lambda: annotated(sparse.csr_matrix(COUNTS.to_numpy("f4")))[:, ::-1],
    "sparse frame": lambda: COUNTS.astype(pd.SparseDtype(int, 0)),
}


@pytest.mark.parametrize("kind", DENSE | SPARSE)
def test_every_container_gives_the_same_fit(kind, fitted, monkeypatch):
    table, expected = (DENSE | SPARSE)[kind](), fitted.score(COUNTS)
    if kind in SPARSE:
        assert sparse.issparse(as_count_table(table).cells)
        monkeypatch.setattr(CountTable, "values", property(lambda _: pytest.fail("made dense")))
    found = search().fit(table)
    assert found.edges_[["parent", "child"]].to_numpy().tolist() == [["wasp", "fig"]]
    assert found.edges_["weight"][0] == pytest.approx(0.4, abs=0.05)
    assert found.score(table) == pytest.approx(expected)
    assert found.bootstrap(table, 1)["either_frequency"].max() == 1


def test_a_sparse_frame_that_is_filled_with_nan_is_told_the_remedy():
    frame = COUNTS.where(COUNTS > 0).astype(pd.SparseDtype(float, np.nan))
    with pytest.raises(CountDataError, match=r"Missing values.*fillna\(0\)"):
        as_count_table(frame)
    np.testing.assert_array_equal(as_count_table(frame.fillna(0)).values, COUNTS)


@pytest.mark.parametrize(("library", "term"), [("polars", "site=b"), ("pyarrow", "covariate0=b")])
def test_a_column_of_another_library_can_describe_the_rows(library, term):
    module = pytest.importorskip(library)
    size, site, target = (
        module.Series("site", values) if library == "polars" else module.chunked_array([values])
        for values in (SIZE.tolist(), ["a", "a", "b"] * 100, [None, "fig", None] * 100)
    )
    table = as_count_table(COUNTS, size, covariates=site, interventions=target)
    np.testing.assert_allclose(table.log_exposure, np.log(SIZE))
    assert table.covariates.terms == [term]
    assert table.interventions.rows["fig"].tolist() == list(range(1, 300, 3))


def test_an_exposure_is_matched_by_its_index():
    assert search().fit(INDEPENDENT, exposure=SIZE.sort_values()).edges_.empty
    with pytest.raises(CountDataError, match="exposure lacks the rows 's0'"):
        search().fit(INDEPENDENT, exposure=SIZE.iloc[1:])


def test_a_guides_name_is_told_the_column_that_it_resembles():
    table = as_count_table(COUNTS, interventions=["sgWasp-1", "mothg2", "FIG", "bee", None] * 60)
    meant = "'FIG' for 'fig', 'mothg2' for 'moth', 'sgWasp-1' for 'wasp'[.]"
    with pytest.warns(CountDataWarning, match=meant):
        table.interventions.warn_if_outside(table.names)


def test_an_exposure_is_not_dropped_in_silence():
    with pytest.warns(UserWarning) as caught:  # noqa: PT030
        search().fit(INDEPENDENT, SIZE)
    assert any(w.category is CountDataWarning and "exposure=" in str(w.message) for w in caught)
    sized = search().fit(INDEPENDENT, exposure=SIZE)
    for method in (sized.bootstrap, sized.score):
        with pytest.raises(CountDataError, match=r"fitted with (an )?exposure"):
            method(INDEPENDENT)


@pytest.mark.parametrize("names", [list(COUNTS), [10, 20, 30], [0, 1, 2]])
def test_columns_are_matched_by_name(names):
    table = COUNTS.set_axis(names, axis=1)
    model = search().fit(table).model_
    expected = model.log_likelihood(table.to_numpy())
    np.testing.assert_array_equal(model.log_likelihood(table.iloc[:, ::-1]), expected)
    with pytest.raises(CountDataError, match="lacks the columns"):
        model.log_likelihood(table.iloc[:, 1:])


def test_grid_search_routes_the_exposure_to_fit_and_score():
    with sklearn.config_context(enable_metadata_routing=True):
        learner = search().set_fit_request(exposure=True).set_score_request(exposure=True)
        grid = GridSearchCV(learner, {"penalty": [2]}, cv=2, error_score="raise", refit=False)
        grid.fit(INDEPENDENT, exposure=SIZE)
    truth = stats.poisson.logpmf(INDEPENDENT, np.outer(SIZE, [0.1, 0.3, 0.2])).sum(axis=1).mean()
    assert grid.best_score_ == pytest.approx(truth, abs=0.05)
