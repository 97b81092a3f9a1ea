"""Domains and relations: each is kept, is found only where the readings show it, and can be set or lifted."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter, gaussian_filter1d

import tubalcli
from benchmarks.ruleless import table_without_rules
from tests.helpers import field, hourly, rms, with_gaps
from tubalcli.problem.problem import Problem
from tubalcli.problem.rules import evidence
from tubalcli.problem.rules.cells import Cells
from tubalcli.problem.rules.domains import beyond_limits
from tubalcli.problem.rules.relations import Relation
from tubalcli.problem.rules.rulebook import Rulebook

ROWS = 300


def wander(seed, width=4, count=ROWS):
    series = gaussian_filter1d(np.random.default_rng(seed).normal(size=count), width)
    return series / series.std()


def arcs(first, second, turn=360):
    return (first - second + turn / 2) % turn - turn / 2


def along_the_arc(given, turn=360):
    known = given.dropna()
    return (
        pd.Series(np.unwrap(known, period=turn), known.index).reindex(given.index).interpolate(limit_direction="both")
    )


def shares(seed=0):
    parts = np.exp([wander(seed + n) * size for n, size in enumerate((1.2, 0.4, 0.6, 0.3))]).T
    return hourly(ROWS, **dict(zip("abcd", np.round(100 * parts / parts.sum(axis=1, keepdims=True), 1).T, strict=True)))


def totals():
    rng = np.random.default_rng(0)
    parts = {
        name: rng.poisson(size * np.exp(wander(size) / 3)) for name, size in (("cars", 400), ("vans", 90), ("hgv", 2))
    }
    return hourly(ROWS, total=sum(parts.values()), temperature=wander(9).round(1), **parts).astype(float)


def meter():
    use = np.maximum(np.sin(np.arange(ROWS) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.4, ROWS), 0)
    return hourly(ROWS, reading=(5000 + use.cumsum()).round(2), outdoor=wander(1).round(1))


def extremes(names=("t_min", "t_mean", "t_max")):
    rng, middle = np.random.default_rng(0), 10 + 6 * wander(0)
    columns = (middle - rng.exponential(1, ROWS), middle, middle + rng.exponential(1, ROWS))
    return hourly(ROWS, **dict(zip(names, np.round(columns, 1), strict=True)))


@pytest.mark.parametrize(("turn", "start", "decimals"), [(360, 0, 0), (360, -180, 1), (2 * np.pi, -np.pi, 3)])
def test_an_angle_is_filled_along_the_arc(turn, start, decimals):
    noise = np.random.default_rng(0).normal(0, 0.015, ROWS)
    truth = hourly(ROWS, x=(((0.2 * wander(0) + noise) * turn) % turn + start).round(decimals), speed=5 + wander(1))
    given = truth.mask(np.random.default_rng(1).random(truth.shape) < 0.3)
    result, gaps = tubalcli.complete(given, interval=0.9), given.x.isna()
    errors = arcs(result.filled.x, truth.x, turn)[gaps]
    assert result.rules == ["x: angle"] and rms(errors) < 1.1 * rms(
        arcs(along_the_arc(given.x, turn), truth.x, turn)[gaps]
    )
    assert result.filled.x.between(start - 1e-3, start + turn + 1e-3).all()
    assert (result.filled.x == result.filled.x.round(decimals)).all()
    assert 0.5 < result.columns[0]["rms_missing"] / rms(errors) < 2 and len(result.columns) == 2
    assert np.mean(np.abs(errors) <= (result.upper - result.estimate)[gaps, 0]) > 0.75


def test_a_track_crosses_the_date_line_inside_a_gap():
    truth = hourly(ROWS, lat=30 + wander(0, 20), lon=arcs(170 + 0.08 * np.arange(ROWS) + wander(1, 20) / 10, 0)).round(
        4
    )
    given = truth.copy()
    given.iloc[118:132] = np.nan
    assert np.abs(arcs(tubalcli.complete(given).filled.lon, truth.lon)).max() < 0.03


def test_an_experiment_scores_an_angle_along_the_arc(tubal):
    hourly(ROWS, wind=(10 * wander(0)).round() % 360).to_csv("a.csv")
    record = tubal("complete", "a.csv", "--sampling-rate", "0.7", "--out", "run", "--json").json
    scored = tubal("score", "a.csv", "run/recovered.csv", "--rule", "wind: angle", "--json").json
    assert scored["rel_error"] == pytest.approx(record["metrics"]["rel_error"])
    assert record["rules"] == ["wind: angle"] and record["metrics"]["rel_error_missing"] < 0.02


@pytest.mark.parametrize("options", [(), ("--tile", "32")])
def test_a_whole_array_of_phases(tubal, options):
    rng = np.random.default_rng(0)
    truth = arcs(60 * gaussian_filter(rng.normal(size=(48, 48)), 8), 0, 2 * np.pi)
    gaps = gaussian_filter(rng.normal(size=truth.shape), 1) > 0.25
    np.save("a.npy", np.where(gaps, np.nan, truth))
    assert tubal("fill", "a.npy", "--rule", "angle", "--method", "smooth", "-o", "b.npy", *options).status == 0
    assert rms(arcs(np.load("b.npy"), truth, 2 * np.pi)[gaps]) < 0.1 and np.abs(np.load("b.npy")).max() <= np.pi


def test_shares_sum_to_a_hundred():
    truth = shares()
    given = with_gaps(truth, 0.2)
    result = tubalcli.complete(given, interval=0.9)
    assert result.rules == ["a + b + c + d = 100"]
    assert np.abs(result.filled.sum(axis=1) - 100).max() < 0.11 and result.estimate.min() >= 0
    lone = given.isna().to_numpy() & (given.isna().sum(axis=1) == 1).to_numpy()[:, None]
    assert (result.upper - result.lower)[lone].max() < 0.41
    assert (result.upper <= 100.21 - np.nansum(given, axis=1, keepdims=True))[given.isna()].all()


@pytest.mark.parametrize(("method", "rules"), [("auto", None), ("tnn", "cars + vans + hgv = total")])
@pytest.mark.filterwarnings("ignore:the columns' spreads")
def test_a_total_is_met_and_a_lone_gap_is_exact(method, rules):
    truth = totals()
    given = with_gaps(truth, 0.2)
    result = tubalcli.complete(given, method=method, rules=rules)
    filled, is_lone = result.filled, given.drop(columns="temperature").isna().sum(axis=1) == 1
    assert len(result.rules) == (rules is None)
    assert (filled.cars + filled.vans + filled.hgv == filled.total).all() and filled.hgv.min() >= 0
    assert (filled == truth).drop(columns="temperature")[is_lone].all(axis=None) and (filled.vans % 1 == 0).all()


def test_a_meter_never_falls_and_its_intervals_lie_between_its_readings():
    given = with_gaps(meter(), 0.2)[::-1]  # the newest row comes first
    result = tubalcli.complete(given, interval=0.95)
    assert result.rules == ["reading: rising"] and (result.filled.reading.diff().dropna() <= 0).all()
    assert (
        not (result.lower[:, 0] < given.reading.bfill()).any()
        and not (result.upper[:, 0] > given.reading.ffill()).any()
    )
    lifted = tubalcli.complete(given, rules={"reading": "free"})
    assert not lifted.rules and (lifted.filled.reading.diff() > 0).any()


def test_each_meter_of_a_long_table_rises_by_itself_through_a_restart():
    first, second = meter().reading, meter().reading * 2
    second.iloc[150:] -= second.iloc[150]
    frame = pd.concat({"a": first, "b": second}, names=["meter"]).reset_index().sort_values("time", ignore_index=True)
    frame.loc[(np.random.default_rng(0).random(len(frame)) < 0.2) & (abs(frame.index - 300) > 4), "reading"] = np.nan
    steps = tubalcli.complete(frame, rules="reading: rising").filled.groupby("meter").reading.diff()
    assert (steps < 0).sum() == 1 and steps.max() < 6


@pytest.mark.parametrize("names", [("t_min", "t_mean", "t_max"), ("x", "y", "z")])
def test_order_is_kept(names):
    result = tubalcli.complete(with_gaps(extremes(names), 0.25), interval=0.9)
    assert result.rules == ["{} <= {}".format(*names), "{1} <= {2}".format(*names)]
    assert (np.diff(result.estimate) >= 0).all()
    given = with_gaps(extremes(names), 0.25).to_numpy()
    assert not (result.upper[:, 0] > given[:, 2]).any() and not (result.lower[:, 1] < given[:, 0]).any()


def test_bounds_hold_and_readings_outside_them_stay():
    truth = 90 + 8 * np.sin(np.arange(200) / 8)
    given = hourly(200, rh=np.where(truth > 95, np.nan, truth))
    assert tubalcli.complete(given).estimate.max() > 97.5
    with pytest.warns(UserWarning, match="'rh' has .* readings outside its bounds"):
        result = tubalcli.complete(given, rules=["rh: 83..95.5"], interval=0.9)
    assert result.estimate.max() == result.upper.max() == 95.5 and result.estimate.min() < 83


def test_classes_of_text_and_of_many_numbers_are_never_averaged(tubal):
    runs = np.repeat(np.random.default_rng(0).integers(40, size=30), 8)
    truth = hourly(240, soil=np.array(['clay, "wet"', "sand", "silt"])[runs % 3], plot=runs * 7.0 + runs**2)
    with_gaps(truth, 0.05).assign(note=["1", "ask Ann"] * 120).to_csv("a.csv")
    rules = ("--rule", "soil: classes", "--rule", "plot: classes", "--rule", "note: skip")
    assert tubal("fill", "a.csv", "-o", "b.csv", *rules).status == 0
    filled = pd.read_csv("b.csv")
    for name in ("soil", "plot"):
        assert set(filled[name]) <= set(truth[name]) and np.mean(filled[name] == truth[name].to_numpy()) > 0.93
    frame = with_gaps(truth, 0.05).astype({"soil": "category"})
    result = tubalcli.complete(frame, rules="soil: classes").filled
    assert result.soil.dtype == "category" and result.soil.notna().all()


def test_readings_under_a_detection_limit_stay_as_typed_and_inform_their_neighbours(tubal):
    truth = np.exp(wander(0, 6)).round(3)
    cells = pd.Series(np.where(truth < 0.6, "<0.6", truth.astype(str)), dtype=object)
    inside = (cells == "<0.6") & (cells.shift(2) == "<0.6") & (cells.shift(-2) == "<0.6") & (cells.index % 4 == 0)
    given = hourly(ROWS, nitrate=cells.mask(inside).to_numpy(), other=wander(1))
    given.to_csv("a.csv")
    assert tubal("fill", "a.csv", "-o", "b.csv").status == 0
    for filled in (pd.read_csv("b.csv").nitrate.to_numpy(), tubalcli.complete(given).filled.nitrate.to_numpy()):
        assert (filled[~inside] == cells[~inside]).all()
        assert inside.sum() > 5 and 0 < filled[inside].astype(float).min() < filled[inside].astype(float).max() < 0.55


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("shape", [np.exp, np.asarray])
def test_a_limit_stands_for_the_mean_beyond_it(side, shape):
    values, limit = shape(np.random.default_rng(0).normal(size=20_000)), shape(side * 0.5)
    is_beyond = side * values > side * limit
    expected = beyond_limits(np.where(is_beyond, limit, values), side * is_beyond)
    assert expected[is_beyond] == pytest.approx(values[is_beyond].mean(), rel=0.04)


@pytest.mark.parametrize(("names", "rules"), [(("ID", "Week"), None), (("who", "when"), "who: id; when: time")])
@pytest.mark.filterwarnings("ignore:the error in")
def test_each_subject_of_a_panel_is_a_series(names, rules):
    rng = np.random.default_rng(0)
    weight = (rng.normal(80, 12, (15, 1)) + rng.normal(0, 0.4, (15, 10)).cumsum(axis=1)).round(1)
    subjects, weeks = np.indices(weight.shape).reshape(2, -1)
    truth = pd.DataFrame({names[0]: 101 + subjects, names[1]: 1 + weeks, "weight": weight.ravel()})
    truth = truth.sample(frac=1, random_state=0).reset_index(drop=True)
    given = truth.assign(weight=truth.weight.mask(rng.random(len(truth)) < 0.15))
    result = tubalcli.complete(given, rules=rules)
    error = rms((result.filled.weight - truth.weight)[given.weight.isna()])
    stated = [column["rms_missing"] for column in result.columns if column["rms_missing"]]
    assert error < 0.45 and len(stated) > 8 and 0.6 < rms(stated) / error < 1.6


def test_year_day_of_year_and_hour_are_a_time(tubal):
    times = pd.date_range("2016-12-29", periods=ROWS, freq="30min")
    hours = times.hour + times.minute / 60
    truth = pd.DataFrame(
        {"Year": times.year, "DoY": times.day_of_year, "Hour": hours, "Rg": np.sin(hours * np.pi / 12)}
    )
    truth.drop(range(130, 160)).round(3).to_csv("a.txt", sep="\t", index=False)
    assert "30 rows are absent: 2016-12-31 17:00 to 2017-01-01 07:30" in tubal("fill", "a.txt", "-o", "b.txt").err
    assert tubal("fill", "a.txt", "-o", "c.txt", "--add-rows").status == 0
    assert np.abs(pd.read_csv("c.txt", sep="\t") - truth).max(axis=None) < 0.02


def test_no_rule_is_found_in_tables_that_have_none():
    for seed in range(200):
        values, table = table_without_rules(seed)
        problem = Problem.select(values, ~np.isnan(values), (None, "variable"), table)
        assert not Rulebook(Cells(problem, is_table=True), searches=True).found, seed


def test_the_rules_are_said_in_one_line_and_a_spec_takes_them(tubal):
    with_gaps(meter().join(extremes())).to_csv("a.csv")
    (line,) = [line for line in tubal("fill", "a.csv", "-o", "b.csv").err.splitlines() if "rules" in line]
    assert "reading: rising; t_min <= t_mean; t_mean <= t_max" in line
    Path("s.yaml").write_text("dataset: {path: a.csv, rules: [outdoor: 0..0.1, t_min <= t_max]}\nmethod: smooth")
    assert tubal("sweep", "s.yaml", "--out", "out", "--no-report").status == 0
    (filled,) = map(pd.read_csv, Path("out").glob("runs/*/recovered.csv"))
    assert filled.outdoor[pd.read_csv("a.csv").outdoor.isna()].between(0, 0.1).all()


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("reeding: rising", "Did you mean 'reading'"),
        ("reading: raising", "Did you mean 'rising'"),
        ("reading: 9..1", "lower end"),
        ("reading + = 3", "is no rule"),
        ("reading: rising; reading: angle", "both rising and angle"),
        ("reading: angle; reading <= outdoor", "no sum and no order"),
        ("reading: time", "no time can be read"),
        ("skip", "needs a column's name"),
    ],
)
def test_a_rule_that_cannot_be_used_is_refused(tubal, rule, words):
    with_gaps(meter()).to_csv("a.csv")
    tubal("fill", "a.csv", "-o", "b.csv", "--rule", rule, "--quiet").refused(words)


def test_a_name_in_a_rule_for_a_bare_array_is_refused():
    with pytest.raises(tubalcli.InputError, match="no named columns"):
        tubalcli.complete(np.where(np.eye(16), np.nan, field(16)), rules="x: angle")


@pytest.mark.parametrize("rules", [["0..45"], ["0..45", "classes"]])
def test_bounds_hold_for_classes_too(rules):
    cover = np.kron(np.random.default_rng(0).choice([10.0, 20, 40, 70, 90], (6, 6)), np.ones((8, 8)))
    gaps = np.random.default_rng(1).random(cover.shape) < 0.2
    with pytest.warns(UserWarning, match="outside its bounds"):
        filled = tubalcli.complete(np.where(gaps, np.nan, cover), method="smooth", rules=rules).filled
    assert set(filled[gaps]) == {10, 20, 40}


def test_a_sum_of_small_counts_is_found_in_a_long_table_too():
    parts = np.random.default_rng(0).poisson(20, (200_000, 2)).astype(float)
    readings = np.column_stack([parts, parts.sum(axis=1)])
    assert evidence._proven_sum(Relation((0, 1, 2), (1.0, 1.0, -1.0), 0.0, True), readings)
