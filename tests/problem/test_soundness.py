"""Units and offsets decide nothing, and a fill that a method cannot make is not written."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from PIL import Image

import tubalcli
from tests.helpers import photo, planted, relative_error, rms, weather, with_gaps
from tests.problem.files import QUICK, filled, scattered, waves
from tubalcli.damage.masks import make_mask
from tubalcli.optim.data_term import DataTerm
from tubalcli.optim.workspace import Workspace
from tubalcli.problem.problem import Problem
from tubalcli.run.sources.source import Source
from tubalcli.solver.parameters import SpectralParameters
from tubalcli.solver.ranks import fit_plainly

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("method", ["tnn", "ir-ttnn", "snn", "tctv", "smooth"])
@pytest.mark.parametrize("form", ["table", "bare array", "variables of a map"])
def test_each_column_has_its_own_scale(method, form):
    truth = weather(120).assign(pressure=lambda table: 101_300 - 30 * table.temperature)
    data, truth = with_gaps(truth), truth.to_numpy()
    if form == "variables of a map":
        truth = truth.reshape(12, 10, 3)
        planes = np.moveaxis(np.where(scattered(truth.shape), np.nan, truth), -1, 0)
        data = xr.Dataset({name: (("lat", "lon"), plane) for name, plane in zip(data, planes, strict=True)})
    errors = tubalcli.complete(data.to_numpy() if form == "bare array" else data, method=method).estimate - truth
    assert (errors.reshape(-1, 3).std(axis=0) < 0.25 * truth.reshape(-1, 3).std(axis=0)).all()


def test_a_low_rank_method_interpolates_a_tables_unread_rows():
    truth = weather(120)
    result = tubalcli.complete(truth.mask(np.broadcast_to(np.arange(120)[:, None] == 31, truth.shape)), method="tnn")
    assert_allclose(result.filled.iloc[31], truth.iloc[[30, 32]].mean(), rtol=1e-2)
    assert "interpolated" in result.warnings[0]


@pytest.mark.parametrize("method", ["trlrf", "lrtfr", "bcpf", "fctn", "stdc", "spc", "tmac-tt", "tt-sgd", "dtsn"])
def test_an_offset_costs_nothing(method):
    truth = waves((14, 14, 4), (2, 2, 1))
    gaps, errors = scattered(truth.shape, 0.3), []
    for offset in (0, 101_325):
        estimate = tubalcli.complete(np.where(gaps, np.nan, truth + offset), method=method, max_iter=30).estimate
        errors.append(rms((estimate - offset - truth)[gaps]))
    assert errors[1] < 1.4 * errors[0]


def test_rows_that_a_method_cannot_fill_are_refused_unless_the_run_is_scored(tubal):
    Image.fromarray(photo()).save("a.png")
    Image.fromarray(np.broadcast_to(np.arange(48)[:, None] == 12, (48, 48))).save("mask.png")
    options = ("a.png", "--missing", "mask.png", "--method", "ir-ttnn", "--quiet")
    tubal("fill", *options, "-o", "b.png").refused("row 12", "auto")
    tubal("complete", *options, "--out", "run").refused("row 12", "auto")
    assert not Path("b.png").exists() and not Path("run").exists()
    outcome = tubal("complete", *options, "--truth", "a.png", "--json")
    assert outcome.json["metrics"]["psnr_missing"] < 20 and "cannot fill" in outcome.err


@pytest.mark.parametrize("method", [["tnf"], ["lrtfr", "--set", "rate=1e6"]], ids=lambda each: each[0])
def test_a_run_that_diverges_fails_with_the_cause(tubal, method):
    truth, observed = planted((30, 30, 6), 12, 0.4)
    np.save("a.npy", np.where(observed, truth, np.nan))
    outcome = tubal("fill", "a.npy", "-o", "b.npy", "--method", *method, "--quiet")
    assert outcome.status == 1 and f"{method[0]} has diverged" in outcome.err
    assert not Path("b.npy").exists()


def test_a_true_peak_far_above_the_readings_is_no_divergence():
    sizes = np.r_[np.linspace(1, 2, 29), 10]
    truth = np.outer(sizes, sizes)
    assert tubalcli.complete(truth, truth < 100, "ir-ttnn", tol=1e-5).estimate.max() > 70


@pytest.mark.parametrize(("method", "seed"), [("log-norm", 10), ("ir-ttnn", 4), ("ptnn", 10)])
def test_a_restart_on_a_false_gap_is_given_up(method, seed):
    truth, errors = Source(path="sample:chelsea", resize="96x96").load().data.array, []
    observed = make_mask("entries", truth.shape, 0.2, seed)
    result = tubalcli.complete(
        truth, observed, method, callback=lambda _, now: errors.append(relative_error(now(), truth))
    )
    restart = np.flatnonzero(np.diff([row["threshold"] for row in result.history]) > 0)[0]
    assert relative_error(result.estimate, truth) == errors[restart]
    assert result.iterations < 2 * restart


def test_ranks_are_read_from_the_estimate_that_is_kept_and_not_from_a_restart_that_is_given_up():
    truth = Source(path="sample:chelsea", resize="96x96").load().data.array
    observed = make_mask("entries", truth.shape, 0.2, 4)
    space = Workspace(Problem.select(truth, observed), SpectralParameters())
    kept = fit_plainly(DataTerm(space), 5e-3, 1000)
    expected = np.linalg.svd(np.fft.rfft(kept).transpose(2, 0, 1), compute_uv=False)
    assert np.allclose(space.spectral.values, expected, atol=1e-3 * expected.max())


@pytest.mark.parametrize("method", ["smooth", "kriging"])
def test_tiles_reach_across_a_hole_wider_than_themselves(tubal, method):
    truth = np.arange(64.0) + 2 * waves((64, 64), 4)
    hole = np.pad(np.ones((32, 32), bool), ((16, 16), (28, 4)))
    np.save("a.npy", np.where(hole, np.nan, truth))
    whole, tiled = (
        rms((np.load(filled(tubal, "a.npy", "--method", method, *tile)[0]) - truth)[hole])
        for tile in ((), ("--tile", 11))
    )
    assert tiled < 2 * whole


def test_a_hole_that_no_piece_can_cross_is_refused(tubal, monkeypatch):
    monkeypatch.setattr("tubalcli.run.tiles.layout._LARGEST", 100)
    np.save("a.npy", np.where(np.arange(64) < 40, np.nan, waves((64, 64))))
    tubal("fill", "a.npy", "-o", "b.npy", "--tile", 8, *QUICK).refused("further from any reading", "--keep-empty")


@pytest.mark.parametrize("tile", [15, 30])
def test_longitude_comes_round_in_tiles(tubal, tile):
    truth, gaps = waves((30, 60), 4) + 0.02 * waves((30, 60), 0), np.pad(np.ones((20, 4), bool), ((5, 5), (0, 56)))
    grid = {"lat": np.linspace(-87, 87, 30), "lon": np.arange(0, 360, 6)}
    xr.DataArray(np.where(gaps, np.nan, truth), grid, name="t").to_netcdf("a.nc")
    errors = []
    for options in ((), ("--tile", tile)):
        with xr.open_dataarray(filled(tubal, "a.nc", *QUICK, *options)[0]) as result:
            errors.append(rms((result.to_numpy() - truth)[gaps]))
    assert errors[1] < 2 * errors[0]


def test_tiles_get_the_rule_that_the_readings_show(tubal):
    truth = (70 * waves((48, 48), 5)) % 360
    xr.DataArray(np.where(scattered(truth.shape), np.nan, truth), dims=("lat", "lon"), name="wind_dir").to_netcdf(
        "a.nc"
    )
    record = tubal("complete", "a.nc", "--method", "kriging", "--tile", 24, "--out", "run", "--json").json
    assert record["rules"] == ["wind_dir: angle"]
    assert np.abs((np.load("run/recovered.npy") - truth + 180) % 360 - 180).max() < 10
