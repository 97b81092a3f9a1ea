"""`tubalcli.Imputer`."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.utils.estimator_checks import check_estimator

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
    check_estimator(tubalcli.Imputer(), on_skip=None)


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
        for imputer in (tubalcli.Imputer(), IterativeImputer(), tubalcli.Imputer(rows="item"))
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
    assert list(imputer.get_feature_names_out()) == list(given) and filled.drop(columns="dead").notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.mask(given.isna()), given)
    with pytest.raises(ValueError, match="feature names"):
        imputer.transform(given.rename(columns={"humidity": "rh"}))
