"""The stack's weights and fits."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tubalcli
from tests.helpers import field, hourly, photo, stations
from tubalcli.base.arrays import rms
from tubalcli.base.table import Table
from tubalcli.damage.masks import make_mask
from tubalcli.methods.auto.array_models import Kriging, Smooth
from tubalcli.methods.auto.budget import Budget
from tubalcli.methods.auto.fits import ALL_READINGS, Fits
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.pool import all_models
from tubalcli.methods.auto.race import Race
from tubalcli.methods.auto.weights import Evidence
from tubalcli.problem.gap_kinds import Gaps
from tubalcli.problem.problem import Problem
from tubalcli.validation.folds.splitter import split

PRIOR, RIVAL = Kriging(prior=1), Smooth()


def rivals_weight(factors):
    """Where its errors in each gap are the prior's, times that gap's factor."""
    gaps = np.repeat(np.arange(len(factors)), 200)
    errors = np.random.default_rng(0).normal(size=gaps.size)
    evidence = Evidence({PRIOR: errors, RIVAL: errors * np.take(factors, gaps)}, gaps, 0 * gaps, 1, ())
    return evidence.weigh([PRIOR, RIVAL]).weights[0, 1]


def test_a_rival_takes_weight_as_whole_gaps_speak_for_it():
    assert rivals_weight([0.7, 1.15]) < 0.1
    assert rivals_weight([0.7, 1.15] * 200) > 0.9
    assert rivals_weight([1e-4] * 3) > 0.99


def test_large_errors_in_many_gaps_count_in_full_and_one_peak_does_not():
    """As in a clip: the rival is better on the still background, and far worse on the little that moves."""

    def weight(gaps, moving):
        numbers = np.arange(gaps)
        errors = np.random.default_rng(0).normal(size=(2, gaps))
        errors[:, :moving] = np.sign(errors[:, :moving]) * np.array([[5], [30]]) * np.sqrt(100 / moving)
        errors[1, moving:] *= 0.7
        return Evidence(dict(zip((PRIOR, RIVAL), errors, strict=True)), numbers, 0 * numbers, 1, ()).weigh(
            [PRIOR, RIVAL]
        )

    assert weight(8000, 160).weights[0, 1] < 0.15
    assert weight(8000, 1).weights[0, 1] > 0.5


PROBLEMS = {
    "field": (field(48) ** 2, ("space", "space"), None, "clouds"),
    "table": (stations(5)[:, :3], ("time", "variable"), Table(("a", "b", "c"), np.arange(120.0)), "outages"),
}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_no_held_out_value_reaches_its_own_estimate(kind):
    truth, roles, table, mask = PROBLEMS[kind]
    observed = make_mask(mask, truth.shape, 0.8, 0, roles)
    problem = Problem(truth[observed], observed, 1.0, roles, table=table)
    folds, budget = split(problem, Gaps.of(problem)), Budget.of(truth.size, Auto())
    changed = Problem(np.where(folds[1].hidden, 3 * truth, truth)[observed], observed, 1.0, roles, table=table)
    for model in (model for model in all_models(problem, Auto()) if model.suits(problem)):
        first, second = (Fits(each, folds, budget) for each in (problem, changed))
        for fits in (first, second):
            fits.fit(model, 0), fits.fit(model, ALL_READINGS)
        assert_array_equal(first.fit(model, 1).estimate, second.fit(model, 1).estimate)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_flip_makes_no_difference(axis):
    truth = field(64)
    data = np.where(make_mask("clouds", truth.shape, 0.7, 0), truth, np.nan)
    plain, flipped = (tubalcli.complete(each, effort="quick", interval=0.9) for each in (data, np.flip(data, axis)))
    assert_allclose(np.flip(flipped.upper, axis), plain.upper)


@pytest.mark.parametrize("seed", [0, 2], ids=["its neighbours are held out", "the sun itself is held out"])
def test_a_few_pixels_of_sun_do_not_spoil_the_rest(seed):
    plain = photo(64) / 255 + 0.01
    observed, sunny = make_mask("pixels", plain.shape, 0.5, seed), plain.copy()
    sunny[20:23, 30:33], observed[18:25, 28:35] = 5e4, True
    without, beside = (rms((tubalcli.complete(x, observed).estimate - x)[~observed]) for x in (plain, sunny))
    assert beside < 1.2 * without


def test_codes_are_not_averaged():
    rng = np.random.default_rng(0)
    state = np.array([1.0, 9.0, 5.0])[(rng.random(400) < 0.04).cumsum() % 2]
    state[380:] = 5
    table = hourly(400, state=state, level=stations(17)[:400, 0])
    given = table.mask((rng.random(table.shape) < 0.2) & [True, False])
    assert set(tubalcli.complete(given).filled["state"][:370]) == {1, 9}


@dataclass(frozen=True)
class Priced(Smooth):
    microseconds: float = 0

    def cost(self, problem):
        return self.microseconds


def test_a_dear_model_leaves_the_race_once_cheap_ones_do_its_work():
    """It is the best alone, and adds nothing to the blend of the four others."""
    cheap = {Priced(axis, 1e5): errors for axis, errors in enumerate(np.random.default_rng(0).normal(size=(4, 4000)))}
    gaps, problem = np.arange(4000), Problem.select(np.eye(4), np.eye(4) > -1)
    dear = np.mean(list(cheap.values()), axis=0) + np.random.default_rng(1).normal(0, 0.3, 4000)
    evidence = Evidence({Priced(9, 1e8): dear, **cheap}, gaps, 0 * gaps, 1, ())
    race = Race(evidence.models, [problem], Budget.of(16, Auto()), [0, 1])
    assert race._survivors(evidence) == list(cheap)


@dataclass(frozen=True)
class Unscreened(Priced):
    is_screened = False


@pytest.mark.parametrize(("doubtful", "is_open"), [(Priced, True), (Unscreened, False)])
def test_a_second_window_is_only_for_models_that_it_could_rule_out(monkeypatch, doubtful, is_open):
    """The prior is a little behind, so it is neither chosen nor beaten."""
    gaps, problem = np.arange(4000), Problem.select(np.eye(4), np.eye(4) > -1)
    errors = np.random.default_rng(0).normal(0, 0.01, 4000)
    evidence = Evidence({Priced(0, 1e5): errors, doubtful(1, 1e8, prior=1): 1.1 * errors}, gaps, 0 * gaps, 1, ())
    budget = Budget.of(16, Auto())
    race = Race(evidence.models, [problem], budget, [0, 1])
    monkeypatch.setattr(race, "_try", lambda *_: evidence)
    race.screen(Fits(problem, [], budget), (0, 1), is_ample=False)
    assert race.is_open == is_open


def test_the_largest_data_still_keeps_a_model_that_gains_a_decibel_for_twice_the_time():
    assert Budget.of(10**6, Auto()).price < Budget.of(10**9, Auto()).price < np.log(10 ** (1 / 20)) / np.log(2)


def test_time_that_the_trials_have_spent_is_not_charged_again(monkeypatch):
    """The dear model does not pay for a wait twenty times as long, but it does for one twice as long."""
    gaps, problem, budget = np.arange(4000), Problem.select(np.eye(4), np.eye(4) > -1), Budget.of(16, Auto())
    errors, dear = np.random.default_rng(0).normal(size=4000), Priced(1, 1e7)
    evidence = Evidence({Priced(0, 1e5): errors, dear: 0.83 * errors}, gaps, 0 * gaps, 1, ())
    race = Race(evidence.models, [problem], budget, [0, 1])
    assert dear not in race._survivors(evidence)
    monkeypatch.setattr(race, "_try", lambda *_: evidence)
    race.run([Fits(problem, [], budget)], 1, (0, 1))
    assert dear in race.models
