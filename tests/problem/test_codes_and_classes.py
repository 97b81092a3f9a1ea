"""What is a code for a gap, and what is a class, is decided alike for tables, maps, pictures and `Imputer`."""

import struct
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import tubalcli
from tests.helpers import hourly, rms, weather, with_gaps
from tests.problem.files import QUICK, filled, load_map, save_map, scattered, waves

HEIGHTS = 300 + 40 * waves((48, 48), 5)
GAPS = scattered(HEIGHTS.shape) | np.pad(np.ones((5, 30), bool), ((20, 23), (9, 9)))


@pytest.mark.parametrize("code", [-9999, 32767, -3.4e38])
@pytest.mark.parametrize("how", ["whole", "in tiles", "streamed"])
def test_a_code_in_a_map_takes_no_part_and_stays(tubal, monkeypatch, code, how):
    coded = scattered(HEIGHTS.shape, 0.03, 7) & ~GAPS
    save_map("a.tif", np.where(coded, code, np.where(GAPS, np.nan, HEIGHTS)).astype(np.float32), np.nan)
    if how == "streamed":
        monkeypatch.setattr("tubalcli.run.request._WHOLE_BYTES", 1e12)
    name, said = filled(tubal, "a.tif", *QUICK, *(() if how == "whole" else ("--tile", 24)))
    assert rms((load_map(name) - HEIGHTS)[GAPS]) < 1
    assert_array_equal(load_map(name)[coded], np.float32(code))
    assert f"{coded.sum()} entries hold" in said


def test_one_code_is_found_among_more_readings_than_a_sample_holds():
    data = np.tile(HEIGHTS, (14, 14))
    data[101, 101], data[101, 102] = -9999, np.nan
    with pytest.warns(UserWarning, match="1 entries hold -9999"):
        assert tubalcli.complete(data, method="smooth", max_iter=5).estimate[101, 102] > 100


def test_a_rule_can_say_that_no_value_is_a_code():
    data = np.where(GAPS, np.nan, np.where(np.arange(48) < 24, -9999, HEIGHTS))
    assert tubalcli.complete(data, method="smooth", rules="free").estimate[22, 12] < -5000


@pytest.mark.parametrize("is_in_fit", [True, False])
def test_the_imputer_leaves_a_code_out(is_in_fit):
    truth = weather().reset_index(drop=True)
    gapped = with_gaps(truth)
    coded = gapped.mask(scattered(truth.shape, 0.03, 7) & gapped.notna(), -9999)
    with pytest.warns(UserWarning, match="hold -9999"):
        result = tubalcli.Imputer().fit(coded if is_in_fit else gapped).transform(coded)
    assert rms((result - truth).temperature[gapped.temperature.isna() & (coded.humidity > 0)]) < 0.5
    assert_array_equal(result == -9999, coded == -9999)


def test_the_imputer_gives_a_column_of_classes_only_those():
    truth = weather().reset_index(drop=True)
    truth["state"] = np.where(truth.temperature > 3, 80.0, 10.0)
    assert set(tubalcli.Imputer().fit_transform(with_gaps(truth)).state) == {10, 80}
    assert len(set(tubalcli.Imputer(classes=False).fit_transform(with_gaps(truth)).state)) > 2


@pytest.mark.parametrize("size", [1e30, 1e-30])
def test_a_few_huge_or_tiny_readings_are_no_codes(size):
    frame = hourly(6, a=np.array([-9.7, np.nan, -9.5, -5.3, np.nan, np.nan]) * size, b=[0.0, 1, 1, 0, 0, 1])
    with pytest.warns(UserWarning, match="cannot be estimated"):
        assert -10 < tubalcli.complete(frame).estimate[1, 0] / size < -5


@pytest.mark.parametrize("size", [1e300, 1e-300])
def test_a_column_beyond_double_precision_is_refused_with_that_cause(tubal, size):
    with_gaps(weather(40)).eval(f"temperature = temperature * {size}").to_csv("a.csv")
    tubal("fill", "a.csv", "-o", "b.csv", "--quiet").refused("'temperature'", "double precision", "another unit")


def cover(count):
    """Patches of so many classes, whose numbers say nothing of which ones meet."""
    return 10 * (1 + np.argmax([waves(HEIGHTS.shape, 4, seed) for seed in range(count)], axis=0)).astype(np.uint8)


@pytest.mark.parametrize(
    ("count", "options"), [(4, ()), (4, ("--method", "tnn")), (4, (*QUICK, "--tile", 24)), (2, QUICK), (16, QUICK)]
)
def test_a_map_of_classes_gets_only_those(tubal, count, options):
    truth = cover(count)
    save_map("a.tif", np.where(GAPS, 0, truth).astype(np.uint8), 0)
    result = load_map(filled(tubal, "a.tif", *options)[0])
    assert set(result.ravel()) <= set(truth.ravel())
    assert np.mean(result[GAPS] == truth[GAPS]) > 0.7


@pytest.mark.parametrize("mode", ["P", "RGB"])
def test_a_picture_of_a_few_colours_gets_only_those(tubal, mode):
    truth = np.uint8([[0, 0, 0], [255, 0, 0], [0, 200, 0], [30, 30, 255]])[cover(4) // 10 - 1]
    Image.fromarray(np.where(GAPS[..., None], 255, truth).astype(np.uint8)).convert(mode, palette=1).save("a.png")
    Image.fromarray(GAPS).save("mask.png")
    result = np.array(Image.open(filled(tubal, "a.png", "--missing", "mask.png", *QUICK)[0]).convert("RGB"))
    assert {*map(tuple, result.reshape(-1, 3))} == {*map(tuple, truth.reshape(-1, 3))}
    assert np.mean((result == truth).all(axis=2)[GAPS]) > 0.8


def test_a_variable_of_classes_beside_others_gets_only_those():
    dims = ("lat", "lon")
    both = xr.Dataset({"height": (dims, HEIGHTS), "cover": (dims, np.where(GAPS, np.nan, cover(3)))})
    assert set(tubalcli.complete(both, method="smooth").filled.cover.to_numpy().ravel()) == {10, 20, 30}


def save_attribute_table(name, fields):
    """The header of a dBASE file with these fields."""
    head = struct.pack("<4BIHH20x", 3, 124, 1, 1, 0, 33 + 32 * len(fields), 1 + 9 * len(fields))
    Path(name).write_bytes(head + b"".join(struct.pack("<11sc4xB15x", each, b"N", 9) for each in fields) + b"\r")


@pytest.mark.parametrize("fields", [(b"Value", b"Count"), (b"VALUE", b"COUNT", b"NOTE")])
def test_heights_are_no_classes_whatever_table_lies_beside_them(tubal, fields):
    save_map("a.tif", np.where(GAPS, -9999, np.rint(HEIGHTS)).astype(np.int16), -9999)
    save_attribute_table("a.tif.vat.dbf", fields)
    assert_allclose(load_map(filled(tubal, "a.tif", *QUICK)[0]), HEIGHTS, atol=4)


def test_the_terraces_of_a_flat_land_are_no_classes(tubal):
    save_map("a.tif", np.where(GAPS, -9999, np.rint(np.hypot(*np.indices(GAPS.shape)) / 4)).astype(np.int16), -9999)
    save_attribute_table("a.tif.vat.dbf", (b"Value", b"Count"))
    assert "classes" not in filled(tubal, "a.tif", "--method", "smooth")[1]


def test_an_experiment_takes_a_chart_as_plain_numbers(tubal):
    Image.fromarray(cover(4)).save("a.png")
    assert tubal("complete", "a.png", "--method", "tnn", "--out", "run").status == 0
    assert np.unique(np.load("run/recovered.npy")).size > 100
