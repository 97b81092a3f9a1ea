"""Sensor exports through the command, as a new user would bring them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from tests.helpers import hourly, weather, with_gaps


@pytest.fixture
def fill(tubal):
    def call(frame, *options, **writing):
        frame.to_csv("a.csv", **writing)
        outcome = tubal("complete", "a.csv", "--out", "out", "--force", "--json", *options)
        return pd.read_csv("out/recovered.csv", index_col=0), outcome.json

    return call


def errors(filled, truth, given):
    return np.sqrt(((filled.to_numpy() - truth) ** 2).sum() / given.isna().sum())


def test_each_column_is_filled_in_its_own_unit_and_says_how_well(fill):
    truth = weather()
    given = with_gaps(truth)
    filled, record = fill(given, "--interval", "0.95")
    ours, linear = errors(filled, truth, given), errors(given.interpolate(limit_direction="both"), truth, given)
    assert (ours / linear < [0.6, 0.6, 1.2]).all()
    assert [column["name"] for column in record["columns"]] == list(truth)
    assert_allclose([column["rms_missing"] for column in record["columns"]], ours, rtol=0.6)
    lower, upper = (pd.read_csv(f"out/{name}.csv", index_col=0).to_numpy() for name in ("lower", "upper"))
    assert 0.85 < ((lower <= truth) & (truth <= upper)).to_numpy()[given.isna()].mean() < 1
    assert_array_equal(pd.read_csv("out/filled_cells.csv", index_col=0), given.isna())
    picture = np.asarray(Image.open("out/comparison.png").convert("RGB"))
    for left, top, right, bottom in record["panels"].values():
        assert (picture[top:bottom, left:right] == (0xE8, 0x59, 0x0C)).all(axis=2).sum() > 200  # the fills' colour


def test_compact_stamps_and_a_code_give_the_plain_files_result(fill):
    given = with_gaps(weather())
    fill(given)
    plain = np.load("out/recovered.npy")
    stamps = given.index.strftime("%Y%m%d%H%M")
    flux = given.fillna(-9999).set_index([stamps.rename("TIMESTAMP_START"), stamps.rename("TIMESTAMP_END")])
    fill(flux, "--missing-value", "-9999")
    assert_array_equal(np.load("out/recovered.npy"), plain)


def test_no_saved_form_changes_a_fill(fill, tubal):
    given = with_gaps(weather())
    fill(given)
    plain, order = np.load("out/recovered.npy"), np.random.default_rng(0).permutation(len(given))
    for rows in (slice(None, None, -1), order):
        given.iloc[rows].to_csv("b.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M", encoding="utf-16")
        tubal("complete", "b.csv", "--out", "other", "--force")
        assert_array_equal(np.load("other/recovered.npy"), plain[rows])


@pytest.mark.parametrize("method", ["auto", "tnn"])
def test_an_empty_column_stays_empty_and_is_named(fill, method):
    filled, record = fill(with_gaps(weather()).assign(humidity=np.nan), "--method", method)
    assert filled.isna().sum().tolist() == [0, len(filled), 0]
    assert any("nothing is observed of 'humidity'" in warning for warning in record["warnings"])


def test_peaks_are_readings(fill):
    truth = weather()
    truth.iloc[::17, 0] += 200
    given = with_gaps(truth)
    assert_array_equal(fill(given)[0].to_numpy()[given.notna()], truth.to_numpy()[given.notna()])


@pytest.mark.parametrize("ids", [["A", "B", "C"], [101, 102, 103]])
def test_long_form_gives_the_wide_forms_fills_in_its_own_rows(fill, ids):
    given = with_gaps(weather()).set_axis(ids, axis=1)
    wide = fill(given.add_prefix("s"))[0].to_numpy()
    long = given.melt(var_name="sensor", ignore_index=False).sort_index(kind="stable")
    filled, record = fill(long)
    assert record["shape"] == [len(long), 1]
    assert filled["sensor"].tolist() == long["sensor"].tolist()
    assert_array_equal(filled["value"], wide.ravel())


@pytest.mark.parametrize(("method", "within"), [("auto", 0), ("smooth", 6)])  # evenly spaced rows give 9.5
def test_uneven_steps_count(fill, method, within):
    hours = np.concatenate([start + np.arange(6) for start in range(0, 200, 25)])
    given = hourly(200, level=np.arange(200.0)).iloc[hours]
    given.iloc[[11, 23, 30]] = np.nan
    assert_allclose(fill(given, "--method", method)[0]["level"], hours, atol=within)


def test_absent_rows_are_named_and_can_be_added(fill):
    truth = weather()
    given = truth.drop(truth.index[57:69])
    filled, record = fill(given)
    assert_array_equal(filled, given)
    assert "12 rows are absent: 2024-03-06 09:00 to 2024-03-06 20:00. --add-rows" in record["warnings"][0]
    filled, record = fill(given, "--add-rows")
    assert pd.to_datetime(filled.index).tolist() == truth.index.tolist()
    assert np.abs(filled.to_numpy() - truth)["temperature"].max() < 3
    assert not record["warnings"]


def test_long_outages_stay_empty_and_absent_rows_count_in_them(fill):
    given = weather()
    given.iloc[10:13, 0] = given.iloc[30:34, 0] = given.iloc[50, 0] = np.nan
    filled = fill(given.drop(given.index[51:54]), "--max-gap", "3")[0]
    assert np.flatnonzero(filled["temperature"].isna()).tolist() == [30, 31, 32, 33, 50]


@pytest.mark.parametrize("code", [-9999, 9999.9, -200, 1e20])
def test_an_undeclared_code_is_named_and_pulls_no_fill(fill, code):
    truth = weather()
    given = truth.copy()
    given.iloc[[20, 22, 60], 0], given.iloc[21, 0] = code, np.nan
    filled, record = fill(given)
    assert f"--missing-value {code:.10g}" in record["warnings"][0] and "'temperature'" in record["warnings"][0]
    assert filled.iloc[20, 0] == code
    assert filled.iloc[21, 0] == pytest.approx(truth.iloc[21, 0], abs=1)


def test_an_arrays_undeclared_code_is_named_too(tubal):
    array = np.random.default_rng(0).random((12, 12))
    array[3, 4], array[5, 5] = -9999, np.nan
    np.save("a.npy", array)
    assert "--missing-value -9999" in tubal("complete", "a.npy", "--method", "smooth", "--quiet").err


def test_every_missing_value_counts(fill):
    given = weather()
    given.iloc[5, 0], given.iloc[9, 1] = -999, -999999
    assert fill(given, "--missing-value", "-999", "--missing-value", "-999999")[0].min().min() > -20


def test_counts_codes_and_constants_keep_their_kind(fill):
    rng, hours = np.random.default_rng(0), np.arange(168)
    truth = hourly(
        168,
        bikes=rng.poisson(30 * np.maximum(np.sin(2 * np.pi * hours / 24), 0) ** 2),
        mode=np.repeat([1, 7, 1, 2, 7, 1, 7], 24),
        setpoint=50.0,
        share=np.round(np.clip(0.8 + 0.3 * np.sin(2 * np.pi * hours / 24) + rng.normal(0, 0.03, 168), 0, 1), 2),
    )
    given = with_gaps(truth, 0.2)
    given.iloc[21:28, 1] = np.nan  # between a 1 and a 7 lies no 2
    filled, record = fill(given)
    assert [column["kind"] for column in record["columns"]] == ["whole numbers", "codes", "constant", "numbers"]
    assert filled["bikes"].min() == 0 and not (filled["bikes"] % 1).any()
    assert set(filled["mode"]) == {1, 2, 7} and 2 not in set(filled["mode"].iloc[21:28])
    assert set(filled["setpoint"]) == {50} and filled["share"].max() == 1


@pytest.mark.parametrize("stamps", [True, False])
def test_one_series_cycles_are_found(fill, stamps):
    rng, hours = np.random.default_rng(0), np.arange(24 * 28)
    load = (300 + 200 * np.sin(2 * np.pi * hours / 24)) * np.where(hours // 24 % 7 < 5, 1, 0.8)
    truth = hourly(hours.size, load=load + rng.normal(0, 10, hours.size))
    given = truth.copy()
    given.iloc[:10] = given.iloc[280:340] = np.nan
    fill(given, index=stamps, na_rep="NA")
    assert errors(pd.DataFrame(np.load("out/recovered.npy")), truth, given)["load"] < 25


def test_a_sweep_takes_tables(tubal):
    weather().to_csv("a.csv")
    Path("s.yaml").write_text("dataset: a.csv\nmethod: [auto, smooth]\nmask_type: outages\nsampling_rate: 0.9\n")
    assert tubal("sweep", "s.yaml", "--out", "out", "--jobs", "1").status == 0
    assert len(list(Path("out").glob("runs/*/filled_cells.csv"))) == 2
