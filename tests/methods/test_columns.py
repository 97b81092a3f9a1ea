"""`auto` on tables, and pandas in and out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tubalcli
from benchmarks.tables import mixed_table
from tests.helpers import hourly, rms, stations, weather, with_gaps
from tubalcli.methods.auto.columns.kernel import Kernel, Smoother, Spacing


@pytest.mark.parametrize("order", [1, 2])
def test_the_banded_smoother_is_the_dense_gaussian_process(order):
    rng = np.random.default_rng(0)
    times, values, seen = np.round(rng.uniform(0.05, 3, 30).cumsum(), 3), rng.normal(size=(30, 2)), rng.random(30) < 0.7
    u = np.abs(times[:, None] - times) / 1.6**3
    covariance = np.exp(-u) * (1 + u if order == 2 else 1)
    readings = covariance[seen][:, seen] + np.eye(seen.sum()) / 4
    smoother = Smoother(Kernel(order, 3, -2), Spacing(times), seen)
    assert_allclose(smoother(values), covariance[:, seen] @ np.linalg.solve(readings, values[seen]), atol=1e-7)
    assert smoother.log_determinant == pytest.approx(np.linalg.slogdet(readings)[1])


def test_mixed_tables_never_lose_much_to_interpolation_and_gain_where_they_can():
    squares = 0
    for seed in range(8):  # in fewer, one long outage decides a column
        truth, given = mixed_table(seed, 300)
        fills = tubalcli.complete(given, effort="quick").filled, given.interpolate(limit_direction="both")
        squares += pd.DataFrame([((fill - truth) ** 2).sum() / truth.var() for fill in fills])
    ratios = np.sqrt(squares.iloc[0] / squares.iloc[1])
    assert ratios.max() < 1.2
    assert ratios[["temperature", "humidity", "solar", "bikes", "level"]].max() < 0.8


def test_no_unit_changes_a_fill():
    given = mixed_table(4, 200)[1].iloc[:, [0, 1, 2, 6, 7, 9]]
    factors = np.array([1e6, 1e6, 1e-3, np.pi, 1e6, 1e6])
    first, second = tubalcli.complete(given).filled, tubalcli.complete(given * factors).filled / factors
    assert ((first - second).abs().max() < 0.02 * given.std()).all()


def test_stations_that_fail_together_get_a_joint_model():
    truth = hourly(360, **{f"s{index}": column for index, column in enumerate(stations(15).T)})
    result = tubalcli.complete(with_gaps(truth, 0.5))
    assert result.details["chosen"]["kriging"] > 0.1
    assert np.sqrt(((result.filled - truth) ** 2).mean().mean() / 0.5) < 0.9  # the noise is 0.5


def test_houses_are_items_in_any_order():
    rng = np.random.default_rng(0)
    area = rng.uniform(40, 200, 200)
    truth = pd.DataFrame({"id": np.arange(200), "area": area, "price": 3e3 * area + rng.normal(0, 1e4, 200)})
    given = truth.mask((rng.random(truth.shape) < 0.1) & [False, False, True])
    result = tubalcli.complete(given)
    assert result.roles == ("item", "variable")
    assert (result.filled - truth)["price"].abs().max() < 4e4
    assert_array_equal(result.estimate, result.filled)  # as when a frame was only an array
    shuffled = given.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(tubalcli.complete(shuffled).filled.sort_index(), result.filled)


def test_a_frame_comes_back_with_its_index_columns_and_types():
    given = with_gaps(weather()).tz_localize("Asia/Tokyo").astype({"temperature": "float32", "humidity": "Float64"})
    given["count"] = pd.array(np.arange(len(given)) * 2, "Int32")
    given["site"], given["open"] = pd.Categorical(["x"] * len(given)), pd.array(np.arange(len(given)) < 70, "boolean")
    given.iloc[7, [3, 5]] = pd.NA
    before = given.copy()
    filled = tubalcli.complete(given).filled
    pd.testing.assert_frame_equal(given, before)
    pd.testing.assert_frame_equal(filled.mask(given.isna()), given)
    assert filled.notna().all().all()
    assert filled.iloc[7, [3, 5]].tolist() == [14, True]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=12, freq="D"),
        pd.period_range("2024-01-01", periods=12, freq="D"),
        pd.timedelta_range(0, periods=12, freq="min"),
        pd.Index(np.arange(12) / 4, name="time"),
    ],
    ids=lambda index: type(index).__name__,
)
def test_a_series_follows_its_index(index):
    truth = pd.Series(np.arange(12.0), index, name="level")
    given = truth.drop(index[[5, 6]])
    given.iloc[4] = np.nan
    with pytest.warns(UserWarning, match="2 rows are absent"):
        result = tubalcli.complete(given, interval=0.9)
    assert result.estimate.shape == result.lower.shape == (10,)
    pd.testing.assert_series_equal(result.filled, truth[given.index])
    pd.testing.assert_series_equal(tubalcli.complete(given, add_rows=True).filled, truth, check_freq=False)


def test_a_long_frame_and_a_mask_and_max_gap():
    truth = weather().stack().rename_axis(["time", "sensor"]).to_frame("value")
    observed = np.ones(truth.shape, bool)
    observed[30] = observed[60:90] = False
    filled = tubalcli.complete(truth, observed, max_gap=5).filled
    assert filled.index.equals(truth.index)
    assert np.flatnonzero(filled.isna()).tolist() == list(range(60, 90))
    assert 0 < abs(filled.iloc[30, 0] - truth.iloc[30, 0]) < 1


def test_max_gap_holds_for_any_array_with_time():
    data = stations(5).T.copy()
    data[0, 10:14] = data[1, 10:13] = np.nan
    estimate = tubalcli.complete(data, method="smooth", roles="item,time", max_gap=3).estimate
    assert np.argwhere(np.isnan(estimate)).tolist() == [[0, hour] for hour in range(10, 14)]
    with pytest.raises(tubalcli.InputError, match="needs time"):
        tubalcli.complete(data, roles="space,space", max_gap=3)


@pytest.mark.parametrize("rows", [1, 2, 3, 6])
def test_a_tiny_table_is_filled_and_claims_nothing(rows):
    given = weather().iloc[: rows + 1].copy()
    given.iloc[1, 0] = np.nan
    with pytest.warns(UserWarning, match="'temperature' cannot be estimated"):
        result = tubalcli.complete(given)
    assert np.isfinite(result.estimate).all()
    assert result.columns[0]["rms_missing"] is None


@pytest.mark.parametrize("every", [3, 6])
def test_a_slow_sensors_daily_wave_is_not_taken_for_a_faster_alias(every):
    hours, rng = np.arange(24 * 30), np.random.default_rng(0)
    waves = np.sin(2 * np.pi * hours[:, None] / 24 + rng.uniform(0, 6, 2))
    readings = np.where(hours[:, None] % every, np.nan, waves + rng.normal(0, 0.1, waves.shape))
    given = hourly(hours.size, a=readings[:, 0], b=readings[:, 1], walk=rng.normal(size=hours.size).cumsum())
    for filled in (tubalcli.complete(given).filled, tubalcli.Imputer(rows="time").fit_transform(given)):
        assert rms((np.asarray(filled)[:, :2] - waves)[np.isnan(readings)]) < 0.1  # an alias gives 0.7 or more
