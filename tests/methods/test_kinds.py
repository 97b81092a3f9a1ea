"""What `auto` knows of each kind of data before it has seen any evidence."""

import numpy as np
import pandas as pd
import pytest
from skimage import data

import tubalcli
from tests.helpers import field, rms
from tubalcli.damage.masks import make_mask
from tubalcli.methods.auto.kinds import kinds_of
from tubalcli.problem.problem import Problem

GREY = data.camera()[80:208, 150:278] / 255
PLANE = ("space", "space")


@pytest.mark.parametrize("rate", [0.2, 0.9])
@pytest.mark.parametrize(
    ("kind", "array", "roles"),
    [
        ("picture", GREY, PLANE),
        ("picture", np.dstack([field(64)] * 3), (*PLANE, "band")),
        ("field", field(128), PLANE),
        ("field", np.dstack([field(64)] * 6), (*PLANE, "time")),
        ("video", np.dstack([GREY] * 6), (*PLANE, "time")),
        ("cube", np.dstack([GREY] * 6), (*PLANE, "band")),
        ("series", GREY, ("item", "time")),
    ],
)
def test_the_kind_is_told_from_the_roles_and_the_edges(kind, array, roles, rate):
    assert kinds_of(Problem.select(array, make_mask("entries", array.shape, rate, 0), roles))[kind] > 0.9


def test_a_few_holes_in_a_photo_keep_the_groups_of_patches():
    photo, observed = data.coffee()[100:260, 200:360], np.ones((160, 160), bool)
    observed[30:50, 30:50] = observed[100:120, 90:110] = False
    assert tubalcli.complete(photo, observed).details["chosen"]["nonlocal"] > 0.5


def test_a_mosaic_is_filled_as_well_as_by_the_best_model():
    photo = data.astronaut()[60:188, 160:288]
    observed = make_mask("bayer", photo.shape, 1 / 3, 0)
    ours, best = (tubalcli.complete(photo, observed, method) for method in ("auto", "nonlocal"))
    assert rms(ours.estimate - photo) < 1.04 * rms(best.estimate - photo)
    assert ours.estimated["rms_missing"] < 4 * rms((ours.estimate - photo)[~observed])


def test_the_stated_error_of_cleaned_data_follows_its_unit():
    noisy = field(48) + np.random.default_rng(0).normal(0, 0.3 * field(48).std(), (48, 48))
    observed, sigma = make_mask("entries", noisy.shape, 0.7, 0), 0.3 * field(48).std()
    small, large = (tubalcli.complete(noisy * unit, observed, sigma=sigma * unit) for unit in (2.0**-10, 2.0**10))
    assert large.estimated["rms_missing"] == pytest.approx(2**20 * small.estimated["rms_missing"], rel=0.02)


def with_outages(values, lengths, seed=0):
    """Hourly, with an outage of each length."""
    given = pd.DataFrame({"x": values}, pd.date_range("2024-03-01", periods=len(values), freq="h"))
    starts = np.random.default_rng(seed).choice(len(values) // max(lengths) - 1, len(lengths), replace=False)
    for start, length in zip(starts * max(lengths), lengths, strict=True):
        given.iloc[start : start + length] = np.nan
    return given


@pytest.mark.parametrize("dark", [0, 2])
def test_the_night_stays_at_its_readings_level(dark):
    rng, hours = np.random.default_rng(0), np.arange(40 * 24)
    sun = np.sin(2 * np.pi * (hours - 6.5) / 24).clip(0) * np.repeat(rng.uniform(200, 900, 40), 24)
    given = with_outages(sun + rng.uniform(-dark, dark, hours.size), [30] * 6)
    assert np.abs(tubalcli.complete(given).filled["x"][sun == 0]).max() <= dark + 1e-4


def test_a_tide_is_carried_through_a_long_outage_by_periods_that_it_finds():
    rng, hours = np.random.default_rng(0), np.arange(90 * 24)
    waves = {12.4206: 1.0, 12.0: 0.35, 12.6583: 0.2, 23.9345: 0.3, 25.8193: 0.22}  # M2, S2, N2, K1 and O1
    tide = sum(size * np.cos(2 * np.pi * (hours / period + rng.random())) for period, size in waves.items())
    given = with_outages(tide + rng.normal(0, 0.04, hours.size), [120, 120, 72])
    assert rms((tubalcli.complete(given).filled["x"] - tide)[given["x"].isna()]) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_no_error_is_stated_for_the_saturated_cores_of_stars(seed):
    rng, places = np.random.default_rng(seed), np.indices((64, 64))
    squares = ((places[None] - rng.uniform(8, 56, (5, 2, 1, 1))) ** 2).sum(axis=1)
    sky = rng.poisson(100 + (rng.uniform(2e5, 6e5, (5, 1, 1)) * np.exp(-squares / 6)).sum(axis=0)).astype(float)
    with pytest.warns(UserWarning, match="above every reading"):
        assert tubalcli.complete(sky, sky < 60_000).estimated is None
    assert tubalcli.complete(sky, make_mask("entries", sky.shape, 0.9, seed)).estimated is not None


def test_the_stated_error_of_a_mosaic_is_within_a_factor_of_two():
    truth = data.chelsea()[60:188, 120:248] / 255
    observed = make_mask("bayer", truth.shape, 1 / 3, 0)
    result = tubalcli.complete(truth, observed)
    assert 0.5 < result.estimated["rms_missing"] / rms((result.estimate - truth)[~observed]) < 2
