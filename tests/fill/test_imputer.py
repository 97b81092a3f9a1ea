"""`tubalcli.Imputer`."""

import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.utils import estimator_checks

import tubalcli
from tests.helpers import hourly, rms, stations, weather, with_gaps
from tubalcli.methods.rows import blend

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def hidden(values, share=0.2):
    return np.where(np.random.default_rng(0).random(values.shape) < share, np.nan, values)


def curved():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2, 2, (500, 2))
    return np.column_stack([x, x**2, np.sin(2 * x), x.prod(axis=1)]) + rng.normal(0, 0.05, (500, 7))


def test_it_passes_scikit_learns_checks():
    estimator_checks.check_estimator(tubalcli.Imputer(), on_skip=None)


@pytest.mark.filterwarnings("ignore:X .* feature names")
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
    ],
)
def test_it_passes_those_of_set_output(check):
    getattr(estimator_checks, check)("Imputer", tubalcli.Imputer())


def test_decimal_boolean_and_sparse_columns_are_filled_in_their_own_types():
    x = np.random.default_rng(0).normal(size=90)
    gaps = np.arange(90) % 9 == 0
    truth = pd.DataFrame({"x": x, "price": [Decimal(f"{2 * v:.2f}") for v in x], "on": pd.array(x > 0), "third": x / 3})
    given = truth.mask(np.outer(gaps, [False, True, True, True])).astype({"third": pd.SparseDtype(float)})
    filled = tubalcli.Imputer().fit_transform(given)
    assert list(filled.dtypes) == list(given.dtypes) and all(type(price) is Decimal for price in filled.price)
    assert np.abs(filled.to_numpy(float) - truth.to_numpy(float))[gaps].mean() < 0.05


def test_what_a_masked_array_hides_is_a_gap():
    values = hidden(np.outer(np.arange(60.0), [1, 2, 3]))
    masked = np.ma.masked_array(np.nan_to_num(values, nan=500), np.isnan(values))
    np.testing.assert_array_equal(*(tubalcli.Imputer().fit_transform(each) for each in (masked, values)))


@pytest.mark.filterwarnings("ignore:X .* feature names")
def test_by_default_no_row_informs_another_though_they_are_dated():
    given = with_gaps(weather(100))
    imputer = tubalcli.Imputer().fit(given[:80])
    alone = pd.concat([imputer.transform(given[row : row + 1]) for row in range(80, 100)])
    np.testing.assert_allclose(imputer.transform(given[80:]), alone)
    np.testing.assert_allclose(imputer.transform(given[80:].to_numpy()), alone)


@pytest.mark.parametrize("truth", [load_wine().data, curved()], ids=["wine", "curved"])
def test_on_new_rows_it_is_as_good_as_scikit_learns(truth):
    truth = np.random.default_rng(0).permutation(truth / truth.std(axis=0))
    given, cut = hidden(truth), len(truth) * 2 // 3
    ours, *others = (
        rms(imputer.fit(given[:cut]).transform(given[cut:]) - truth[cut:])
        for imputer in (tubalcli.Imputer(), IterativeImputer(), KNNImputer())
    )
    assert ours < min(others)


def test_a_long_outage_follows_the_other_sensors_and_time_helps_where_all_are_out():
    truth = hourly(720, **{f"s{n}": column for n, column in enumerate(stations().T[:6])})
    given, is_out = truth.copy(), np.arange(720) // 48 % 4 == 2
    given.iloc[is_out, 0] = given.iloc[::17] = np.nan
    errors = [
        np.asarray(imputer.fit_transform(given)) - truth.to_numpy()
        for imputer in (tubalcli.Imputer(rows="time"), IterativeImputer(), tubalcli.Imputer())
    ]
    assert rms(errors[0][is_out, 0]) < rms(errors[1][is_out, 0])
    assert rms(errors[0][::17]) < 0.3 * rms(errors[2][::17])


def test_it_pickles_and_fills_each_new_row_by_itself_without_learning_again(monkeypatch):
    truth = curved()
    imputer = pickle.loads(pickle.dumps(tubalcli.Imputer().fit(truth[:200])))
    monkeypatch.setattr(blend, "learn_fillers", None)
    given = hidden(truth[200:260])
    filled, gaps = imputer.transform(given), np.isnan(given)
    assert (filled[~gaps] == given[~gaps]).all() and rms((filled - truth[200:260])[gaps]) < 0.6
    assert np.vstack([imputer.transform(row[None]) for row in given]) == pytest.approx(filled)


def test_a_frame_keeps_its_columns_its_index_and_its_text():
    given = (
        with_gaps(weather(80)).astype({"humidity": "float32"}).assign(site="north", dead=np.nan, count=np.arange(80))
    )
    with pytest.warns(UserWarning, match="nothing is observed of dead"):
        imputer = tubalcli.Imputer().fit(given)
    filled = imputer.transform(given[::-1])[::-1]
    kept = given.drop(columns="dead")
    assert list(imputer.get_feature_names_out()) == list(kept) and filled.notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.mask(kept.isna()), kept)
    assert (tubalcli.Imputer(keep_empty_features=True).fit_transform(given).dead == 0).all()
    with pytest.raises(ValueError, match="feature names"):
        imputer.transform(given.rename(columns={"humidity": "rh"}))


def test_a_sum_that_holds_in_every_row_holds_in_the_fills():
    parts = np.random.default_rng(0).gamma(2, [1, 5, 20], (260, 3))
    rows = np.column_stack([parts, parts.sum(axis=1)])
    new = np.where(np.arange(60)[:, None] % 4 == np.arange(4), np.nan, rows[200:])
    assert np.allclose(tubalcli.Imputer().fit(rows[:200]).transform(new), rows[200:], atol=1e-8)
