"""Several variables, longitude that comes round, and uneven dates."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter

import tubalcli
from tests.helpers import rms

xr = pytest.importorskip("xarray")
DIMENSIONS = ("time", "lat", "lon")


def noise(seed, widths, shape=(6, 20, 20), **options):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=shape), widths, **options)
    return values / values.std()


def weather():
    """The ground's temperature follows the air's, which the clouds do not hide."""
    air, clouds = 285 + 4 * noise(0, (0, 1, 1)), noise(1, (0, 2, 2)) > 0.6
    variables = {"lst": 1.2 * air - 55 + noise(2, 0) / 5, "t2m": air, "rh": 60 + 9 * noise(3, (0, 2, 2))}
    truth = xr.Dataset({name: (DIMENSIONS, values) for name, values in variables.items()})
    truth["t2m"] = truth.t2m.transpose("time", "lon", "lat")
    given = truth.assign(lst=truth.lst.where(~clouds), rh=truth.rh.where(noise(4, 0) < 1))
    given["t2m"] = given.t2m.where(noise(5, 0) < 2)
    return truth, given.assign(height=(DIMENSIONS[1:], np.where(np.eye(20), np.nan, 1.0)))


def error(filled, truth, given):
    return rms((filled - truth).to_numpy()[given.isnull().to_numpy()])


@pytest.mark.parametrize(
    ("names", "whole"), [(["lst", "t2m"], {"lst", "t2m"}), (["all"], {"lst", "t2m", "rh"}), (["lst"], {"lst"})]
)
def test_variables_fill_each_other_and_only_those_asked_for_change(tubal, names, whole):
    truth, given = weather()
    given.to_netcdf("a.nc")
    outcome = tubal(
        "fill", "a.nc", *(f"--var={name}" for name in names), "-o", "b.nc", "--flags", "--set", "effort=quick"
    )
    filled = xr.load_dataset("b.nc")
    assert error(filled.lst, truth.lst, given.lst) < 0.7
    assert ("the gaps in height stay" in outcome.err) == (names == ["all"])
    for name in given.data_vars:
        assert filled[name].notnull().all() if name in whole else filled[name].identical(given[name])
        assert filled[name].where(given[name].notnull()).equals(given[name])
    assert all((filled[f"{name}_filled"] == given[name].isnull()).all() for name in whole)


def test_complete_takes_no_help_unasked_and_states_each_variables_error(tubal):
    truth, given = weather()
    given.to_netcdf("a.nc")
    assert tubal("complete", "a.nc", "--var", "lst", "--method", "smooth", "--json").json["shape"] == [6, 20, 20]
    record = tubal("complete", "a.nc", "--var", "lst", "--var", "rh", "--out", "run", "--json").json
    filled = xr.load_dataset("run/recovered.nc")
    for column in record["columns"]:
        name = column["name"]
        assert 0.5 < column["rms_missing"] / error(filled[name], truth[name], given[name]) < 2
    tubal("complete", "a.nc", "--var", "lst", "--var", "height").refused("different dimensions")


def test_a_dataset_comes_back_as_one():
    truth, given = weather()
    with pytest.warns(UserWarning, match="the gaps in height stay"):
        filled = tubalcli.complete(given, method="kriging", rules="rh: 55..65").filled
    assert error(filled.lst, truth.lst, given.lst) < 0.7 and filled.t2m.dims == given.t2m.dims
    assert np.abs(filled.rh.where(given.rh.isnull()) - 60).max() == 5 and filled.height.identical(given.height)


@pytest.mark.parametrize("scattered", [0, 0.3])
def test_longitude_comes_round_on_a_global_grid_only(scattered):
    truth = noise(0, 3, (24, 48), mode="wrap")
    gaps = np.random.default_rng(0).random(truth.shape) < scattered
    gaps[6:18, :4] = gaps[6:18, -1:] = True

    def filled(step, shift=0):
        values = np.roll(np.where(gaps, np.nan, truth), shift, axis=1)
        given = xr.DataArray(values, {"lat": np.linspace(-80, 80, 24), "lon": step * np.arange(48)})
        return np.roll(tubalcli.complete(given, method="smooth").estimate, -shift, axis=1)

    assert rms((filled(7.5) - truth)[gaps]) < 0.6 * rms((filled(5.0) - truth)[gaps])
    assert filled(7.5, 20) == pytest.approx(filled(7.5), abs=0.05)


def test_gaps_at_every_longitude_leave_no_seam():
    truth = noise(0, 3, (48, 48), mode="wrap")
    rows, columns = np.indices(truth.shape)
    gaps = (columns - 6 * (rows // 6)) % 48 < 8  # a staircase
    given = xr.DataArray(np.where(gaps, np.nan, truth), {"lat": np.linspace(-80, 80, 48), "lon": 7.5 * np.arange(48)})
    errors = [rms(tubalcli.complete(each, method="smooth").estimate - truth) for each in (given, given.to_numpy())]
    assert errors[0] < 0.6 * errors[1]


def test_a_long_series_with_pauses_keeps_its_daily_cycle():
    hours = np.flatnonzero(np.random.default_rng(0).random(600) < 0.7)
    truth = np.sin(hours * np.pi / 6)[:, None] * [1, 2] + noise(0, 0, (hours.size, 2)) / 20
    gaps = np.broadcast_to(np.arange(hours.size)[:, None] % 50 < 6, truth.shape)
    given = xr.DataArray(np.where(gaps, np.nan, truth), {"time": hours}, ("time", "station"))
    assert rms((tubalcli.complete(given, method="kriging").estimate - truth)[gaps]) < 0.3


def test_uneven_dates_count_as_uneven():
    days = np.cumsum(np.random.default_rng(0).choice([1, 1, 2, 30, 45], 20))
    truth = noise(0, (25, 1, 1), (days[-1] + 1, 12, 12))[days] + noise(1, 0, (20, 12, 12)) / 100
    gaps = noise(2, (0, 3, 3), truth.shape) > 0.8

    def error_with(times, method="auto"):
        dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(times, "D")
        given = xr.DataArray(np.where(gaps, np.nan, truth), {"time": dates}, DIMENSIONS)
        return rms((tubalcli.complete(given, method=method).estimate - truth)[gaps])

    assert error_with(days) < 0.9 * error_with(np.arange(20))
    with pytest.warns(UserWarning, match="unevenly spaced"):
        error_with(days, "tnn")
