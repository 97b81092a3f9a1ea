"""Roles, intervals, empties and readings, as a user types them."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from tests.helpers import markdown_in, photo, rows_of, sea, stations, strict_json

QUICK = ("--set", "effort=quick", "--out", "out", "--json")


def test_an_interval_is_written_drawn_and_scored(tubal):
    Image.fromarray(photo()).save("image.png")
    record = tubal("complete", "image.png", "--interval", "0.9", *QUICK).json
    lower, upper, estimate, observed = (
        np.load(f"out/{name}.npy") for name in ("lower", "upper", "recovered", "observed")
    )
    assert lower.min() >= 0
    assert upper.max() <= 255
    assert_array_equal(Image.open("out/upper.png"), np.rint(upper))
    assert list(record["panels"])[-1] == "width"
    truth, lower, upper, estimate = (array[~observed] for array in (photo().astype(float), lower, upper, estimate))
    missed = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    expected = {
        "coverage": np.mean(missed == 0),
        "interval_score": np.mean(upper - lower + 20 * missed),
        "mae_missing": np.abs(estimate - truth).mean(),
        "rmse_missing": np.sqrt(np.mean((estimate - truth) ** 2)),
        "mape_missing": 100 * np.abs(estimate[truth > 0] / truth[truth > 0] - 1).mean(),
    }
    assert {name: record["metrics"][name] for name in expected} == pytest.approx(expected)
    assert 0.84 < expected["coverage"] < 0.96
    assert tubal("complete", "image.png", "--force", *QUICK).status == 0
    assert not list(Path("out").glob("[lu]*er.*"))


def test_roles_come_from_the_format_the_data_or_the_user(tubal):
    Image.fromarray(photo()).save("image.png")
    np.save("first.npy", np.moveaxis(photo(), 2, 0))

    def complete(*arguments):
        return tubal("complete", *arguments, "--method", "smooth", "--json")

    assert complete("image.png").json["roles"] == ["space", "space", "band"]
    inferred = complete("first.npy")
    assert "band,space,space" in inferred.err
    assert inferred.json["metrics"]["ssim"] == pytest.approx(complete("image.png").json["metrics"]["ssim"], abs=0.01)
    assert complete("first.npy", "--roles", "item,time,item").json["roles"] == ["item", "time", "item"]
    assert complete("first.npy", "--roles", "time,item").refused("3x48x48")


def with_peaks():
    table = stations(days=5)[:, :5]
    table[np.random.default_rng(1).random(table.shape) < 0.03] *= 8
    table[np.random.default_rng(2).random(table.shape) < 0.1] = np.nan
    return table.round(2)


def save_netcdf(name, table):
    pytest.importorskip("xarray").Dataset({"x": (("a", "b"), table)}).to_netcdf(name)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("peaks.csv", lambda name, table: np.savetxt(name, table, "%g", ",")),
        ("peaks.tif", lambda name, table: tifffile.imwrite(name, table, extratags=[(33550, "d", 3, (1, 1, 0), True)])),
        ("peaks.nc", save_netcdf),
    ],
)
@pytest.mark.usefixtures("no_pictures")
def test_measurements_keep_every_reading(tubal, name, save):
    table = with_peaks()
    save(name, table)
    assert tubal("complete", name, *QUICK).json["parameters"]["outliers"] == "keep"
    assert_array_equal(np.load("out/recovered.npy")[~np.isnan(table)], table[~np.isnan(table)])
    noisy = tubal("complete", name, "--noise", "outliers:0.01", "--force", *QUICK)
    assert noisy.json["parameters"]["outliers"] == "replace"


def test_a_replacement_is_a_warning_that_quiet_does_not_hide(tubal):
    np.save("peaks.npy", with_peaks())
    outcome = tubal("complete", "peaks.npy", "--quiet", "--set", "outliers=replace", *QUICK)
    assert f"warning: {outcome.json['details']['outliers']} observed entries" in outcome.err
    assert "outliers=keep" in outcome.err
    assert not tubal("complete", "peaks.npy", "--quiet", "--force", *QUICK).err


@pytest.mark.usefixtures("no_pictures")
def test_what_stays_empty_keeps_the_files_own_mark(tubal):
    data = np.nan_to_num(10 * sea(), nan=-99).astype(np.int16)
    data[3, 15:20, 15:20] = -99
    with h5py.File("sea.h5", "w") as file:
        file.create_dataset("sst", data=data).attrs["_FillValue"] = np.int16(-99)
    land = np.isnan(sea())
    Image.fromarray(land[0]).save("land.png")
    for how in ("unobserved", "land.png"):
        assert tubal("complete", "sea.h5", "--keep-empty", how, "--interval", 0.9, "--force", *QUICK).status == 0
        for name in ("recovered", "lower"):
            assert_array_equal(np.isnan(np.load(f"out/{name}.npy")), land)
            with h5py.File(f"out/{name}.h5") as file:
                assert_array_equal(file["sst"][()] == -99, land)


def test_an_empty_column_can_stay_empty(tubal):
    lines = ["a,b,c", *(f"{i},,{'' if i == 7 else 2 * i}" for i in range(30))]
    Path("table.csv").write_text("\n".join(lines))
    assert "nothing is observed of 'b', so it stays empty" in tubal("complete", "table.csv", *QUICK).err
    assert tubal("complete", "table.csv", "--keep-empty", "unobserved", "--force", *QUICK).status == 0
    written = Path("out/recovered.csv").read_text().splitlines()
    assert written[:8] == lines[:8]
    assert written[8].split(",")[1] == ""
    assert float(written[8].split(",")[2]) == pytest.approx(14, abs=0.5)


def test_a_spec_takes_roles_empties_intervals_and_real_masks(tubal):
    np.save("sea.npy", sea())
    np.savetxt("table.csv", stations(days=5)[:, :4], "%g", ",")
    Path("spec.yaml").write_text("""
        interval: 0.9
        effort: quick
        report: {figures: [{kind: visual}]}
        blocks:
          - dataset: {path: sea.npy, roles: [time, space, space], keep_empty: unobserved}
            mask_type: clouds
            method: [{name: kriging, rounds: 3}, smooth]
          - {dataset: table.csv, mask_type: [outages, blackouts]}
    """)
    assert tubal("sweep", "spec.yaml", "--out", "out").status == 0
    rows = rows_of("out")
    assert [bool(row["coverage"]) for row in rows] == [True, False, True, True]
    assert strict_json(rows[-1]["parameters"])["outliers"] == "keep"
    assert "| RMSE" in markdown_in("out")
