"""A column of times is read in one spelling, and a lag is a span of time."""

import numpy as np
import pandas as pd
import pytest

from countdag.counts import CountTable, RowDesign
from countdag.counts.series import Past, series_of
from countdag.counts.signs.times import seeming_times
from countdag.counts.times import UnreadableTime, read_times


def days_of(dates):
    return (pd.DatetimeIndex(dates) - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)


def timeline_of(labels, **design):
    table = CountTable(
        np.zeros((len(labels), 1)), ("a",), labels=labels, design=RowDesign(**design)
    )
    return series_of(table)[1]


def shuffled(**columns):
    return pd.DataFrame(columns).sample(frac=1, random_state=0)


@pytest.mark.parametrize("every", ["D", "7D", "MS"])
@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d/%m/%y", "%y-%m-%d", "%d.%m.%Y", "%Y%m%d"),
        *("%d %b %Y", "%d%b%Y", "%B %d, %Y", "%a %d/%m/%Y", "%A, %d %B %Y", "%Y/%m/%d %H:%M"),
        *("%m/%d/%Y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%SZ"),
    ],
)
def test_dates_are_read_however_they_are_spelt(spelling, every):
    dates = pd.date_range("2003-01-01", periods=150, freq=every)
    labels = shuffled(when=dates.strftime(spelling))
    np.testing.assert_array_equal(read_times(labels, "when").values, days_of(dates)[labels.index])


def test_years_of_two_digits_stay_together():
    dates = pd.date_range("1962-01-01", periods=200, freq="MS")
    times = read_times(pd.DataFrame({"when": dates.strftime("%d/%m/%y")}), "when")
    np.testing.assert_array_equal(times.values, days_of(dates))


def test_irregular_dates_take_the_reading_that_keeps_them_close():
    dates = pd.Timestamp("2021") + pd.to_timedelta(np.random.default_rng(0).choice(700, 60), "D")
    times = read_times(pd.DataFrame({"when": dates.strftime("%d/%m/%y")}), "when")
    np.testing.assert_array_equal(times.values, days_of(dates))


WEEKS = pd.date_range("2019-01-07", periods=150, freq="7D")
MONTHS = pd.period_range("2009-03", periods=150, freq="M")
QUARTERS = pd.period_range("1980Q2", periods=150, freq="Q")
HOURS = pd.date_range("2020-01-30", periods=150, freq="h")
DAYS = pd.date_range("2019-11-01", periods=150)
STEPS = np.arange(150)
PERIODS = {
    **{each: {"when": WEEKS.strftime(each)} for each in ("%G-W%V", "%GW%V", "%G%V", "Week %V %G")},
    **{each: {"when": MONTHS.strftime(each)} for each in ("%b-%y", "%YM%m", "%Y%m", "%m/%Y")},
    **{each: {"when": QUARTERS.strftime(each)} for each in ("%Y Q%q", "Q%q-%Y", "%Y.%q")},
    "2010.10 as a number": {"when": MONTHS.strftime("%Y.%m").astype(float)},
    "decimal years": {"when": 1980 + STEPS / 4},
    "ranges": {"when": WEEKS.to_period("W").astype(str)},
    "rounds": {"year": 2000 + STEPS // 30, "round": 1 + STEPS % 30},
    "periods": {"when": MONTHS},
    "years": {"year": 1850 + STEPS},
    "seasons": {"season": [f"{year}/{(year + 1) % 100:02}" for year in 1850 + STEPS]},
    "an ordered category": {
        "when": pd.Categorical.from_codes(STEPS, [f"{s * 7 % 150:02x}z" for s in STEPS], True)
    },
    "numbered steps": {"when": [f"Week {step}" for step in STEPS]},
    "spans": {"time": pd.to_timedelta(STEPS, "h")},
    "ISO weeks": {"year": WEEKS.isocalendar().year.array, "week": WEEKS.isocalendar().week.array},
    "years of 52 weeks": {"week": 1 + STEPS % 52, "year": 2014 + STEPS // 52},
    "months by number": {"Jahr": MONTHS.year, "Monat": MONTHS.month},
    "months by name": {"year": MONTHS.year, "month": MONTHS.strftime("%B")},
    "quarters": {"year": QUARTERS.year, "quarter": QUARTERS.strftime("Q%q")},
    "days": {"year": DAYS.year, "month": DAYS.month, "day": DAYS.day},
    "days of the year": {"year": DAYS.year, "doy": DAYS.dayofyear},
    "hours": {"date": HOURS.normalize(), "hour": HOURS.hour},
    "clocks": {"date": HOURS.strftime("%d/%m/%Y"), "time": HOURS.strftime("%H:%M")},
}


@pytest.mark.parametrize("kind", PERIODS)
def test_periods_and_times_in_several_columns_follow_each_other_without_a_gap(kind):
    labels = shuffled(**PERIODS[kind])
    time = "when" if kind == "decimal years" else next(iter(seeming_times(labels)))
    assert set(time.split("+")) == set(labels.columns)
    timeline = timeline_of(labels, time=time)
    np.testing.assert_array_equal(timeline.moments, labels.index)
    assert timeline.n_missing == 0


@pytest.mark.parametrize(
    ("spelling", "slip", "words"),
    [
        ("%Y-%m-%d", None, "observation 8 is blank"),
        ("%Y-%m-%d", "2019-02-30", "observation 8 has '2019-02-30', where most are spelt like"),
        ("%Y-%m-%d", "25/02/2019", "observation 8 has '25/02/2019'"),
        ("%Y%m%d", "20190231", "observation 8 has '20190231'"),
        ("%G-W%V", "total", "observation 8 has 'total'"),
        ("%d/%m", "25/02", "has '07/01', which is no number and no whole date"),
    ],
)
def test_a_time_that_cannot_be_read_is_refused_with_its_cell(spelling, slip, words):
    cells = list(WEEKS.strftime(spelling))
    cells[7] = slip
    with pytest.raises(UnreadableTime, match=words):
        seeming_times(pd.DataFrame({"date": cells}))


def test_a_date_of_birth_and_a_visits_number_are_not_joined():
    labels = pd.DataFrame({"born": WEEKS[STEPS // 5], "visit": 1 + STEPS % 5})
    assert set(seeming_times(labels)) == {"born", "visit"}


def test_dates_that_may_be_in_either_order_are_refused():
    cells = ["01/05/2019", "02/03/2019", "02/04/2019", "11/01/2019", "12/12/2019", "01/06/2019"]
    with pytest.raises(UnreadableTime, match="may be 2019-05-01 or 2019-01-05"):
        read_times(pd.DataFrame({"date": cells}), "date")


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("sample", [f"S{number}" for number in range(1990, 2020)]),
        ("plot_id", range(2001, 2031)),
        ("time", ["morning", "noon", "night"] * 10),
        ("time", HOURS.strftime("%H:%M")),
        ("dose", pd.Categorical(["low", "high"] * 15, ["low", "high"], ordered=True)),
        ("date closed", ["2020-01-02", "2020-03-04", None, None, None] * 6),
    ],
)
def test_other_labels_are_no_time(name, cells):
    assert seeming_times(pd.DataFrame({name: cells})) == {}


@pytest.mark.parametrize("seed", range(3))
def test_a_lag_is_that_of_pandas_on_the_full_calendar(seed):
    rng, days = np.random.default_rng(seed), pd.date_range("2020", periods=60)
    full = pd.DataFrame(rng.poisson(5, (60, 3)), days.rename("day"), pd.Index([*"abc"], name="who"))
    full = full.where(rng.random(full.shape) < 0.8)
    rows = full.stack().dropna().rename("count").reset_index().sample(frac=1, random_state=seed)
    timeline = timeline_of(rows, time="day", groups="who")
    for nearest, farthest in ((1, 1), (4, 4), (2, 7)):
        means = full.shift(nearest).rolling(farthest - nearest + 1, min_periods=1).mean().stack()
        expected = np.log1p(means.reindex(pd.MultiIndex.from_frame(rows[["day", "who"]])))
        found = Past(0, nearest, farthest).levels(timeline, lambda _: rows["count"].to_numpy())
        np.testing.assert_allclose(found[expected.notna()], expected.dropna())
        assert np.isfinite(found).all()
