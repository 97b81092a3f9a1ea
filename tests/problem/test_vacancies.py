"""Land, dead stations, the outside of a survey and a cutout's ground stay empty. Other gaps are filled."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence

import tubalcli
from tests.helpers import photo, stations
from tests.problem.files import QUICK, filled, load_map, save_map, scattered, waves
from tubalcli.damage.masks import make_mask

SHAPE, ROLES = (6, 40, 40), ("time", "space", "space")
SEA = 290 + waves(SHAPE, (1, 3, 3))
ROWS, COLUMNS = np.indices(SHAPE[1:])
RADII = np.hypot(ROWS - 19.5, COLUMNS - 19.5)
LAND = (ROWS + 2 * COLUMNS < 30) | (np.hypot(ROWS - 30, COLUMNS - 30) < 1.5)  # a coast, and a small island


def left_empty(data, **options):
    return np.isnan(tubalcli.complete(data, method="smooth", max_iter=20, **options).estimate)


@pytest.mark.parametrize("how", ["whole", "in tiles", "streamed", "marked"])
def test_land_stays_empty_and_dead_pixels_and_lines_are_filled(tubal, monkeypatch, how):
    data = np.where(scattered(SHAPE) | LAND, np.nan, SEA)
    data[:, 20, 20], data[:, 36] = np.nan, np.nan
    gap = -999 if how == "marked" else np.nan
    xr.DataArray(np.nan_to_num(data, nan=gap), dims=("time", "lat", "lon"), name="sst").to_netcdf("a.nc")
    if how == "streamed":
        monkeypatch.setattr("tubalcli.run.request._WHOLE_BYTES", 1e12)
    options = {"whole": (), "marked": ("--missing-value", -999)}.get(how, ("--tile", 20))
    name, said = filled(tubal, "a.nc", *QUICK, *options)
    with xr.open_dataarray(name) as result:
        assert_array_equal(
            np.where(np.abs(result - SEA) < 1, 0, result), np.broadcast_to(np.where(LAND, gap, 0), SHAPE)
        )
    assert "--keep-empty none" in said


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_land_is_filled_if_a_mask_names_it_or_nothing_is_to_stay():
    data = np.where(scattered(SHAPE) | LAND, np.nan, SEA)
    assert_array_equal(left_empty(data)[0], LAND)
    assert not left_empty(data, observed=~np.isnan(data)).any()
    assert not left_empty(data, keep_empty="none").any()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("kind", "rate", "frames"), [("clouds", 0.5, 4), ("entries", 0.1, 6), ("entries", 0.5, 2)])
def test_places_that_are_unobserved_by_chance_are_no_land(kind, rate, frames):
    observed = make_mask(kind, (frames, *SHAPE[1:]), rate, 0, ROLES)
    assert not observed.any(axis=0).all()
    assert not left_empty(np.where(observed, SEA[:frames], np.nan), roles=ROLES).any()


def test_a_station_that_never_reports_stays_empty():
    data = np.where(scattered((240, 10)), np.nan, stations(10))
    data[:, 4] = np.nan
    with pytest.warns(UserWarning, match="item 4"):
        assert_array_equal(left_empty(data), np.broadcast_to(np.arange(10) == 4, data.shape))


def test_the_outside_of_a_survey_is_named_and_can_stay_empty(tubal):
    outside, hole = RADII > 17, RADII < 3
    save_map("a.tif", np.where(outside | hole, -9999, SEA[0]), -9999)
    assert "--keep-empty outside" in filled(tubal, "a.tif", "--method", "smooth")[1]
    assert_array_equal(load_map(filled(tubal, "a.tif", "--keep-empty", "outside", *QUICK)[0]) == -9999, outside)


def test_whatever_is_not_zero_in_a_mask_stays_empty_and_a_reading_there_stays(tubal):
    data = np.where(scattered(SHAPE), np.nan, SEA)
    np.save("a.npy", data)
    np.save("kinds.npy", kinds := (LAND + 2 * (ROWS > 35)).astype(np.uint8))
    assert tubal("complete", "a.npy", "--keep-empty", "kinds.npy", "--out", "run", *QUICK).status == 0
    result = np.load("run/recovered.npy")
    assert_array_equal(result[:, kinds > 0], data[:, kinds > 0])
    assert np.isfinite(result[:, kinds == 0]).all()


def with_alpha(opacity):
    return np.dstack([photo(40), np.rint(255 * np.clip(opacity, 0, 1)).astype(np.uint8)])


SCRATCH = (ROWS == 20) & (RADII > 8) & (RADII < 12)
CUTOUTS = {  # each one's opacity, and the pixels that were erased from it
    "a disc": (16 - RADII, SCRATCH),
    "a ring": (np.minimum(16 - RADII, RADII - 5), SCRATCH),
    "a ring with hard edges": (1.0 * ((RADII < 16) & (RADII > 5)), SCRATCH),
    "a hole in a disc": (16 - RADII, RADII < 5),
    "an icon with round corners": (26 - RADII, False),
    "a photo with a hole at its edge": (np.ones(RADII.shape), (ROWS < 6) & (abs(COLUMNS - 20) < 4)),
    "a photo with half of its pixels": (np.ones(RADII.shape), scattered(RADII.shape, 0.5)),
}


@pytest.mark.parametrize("kind", CUTOUTS)
def test_a_clear_ground_is_no_gap_and_erased_pixels_are(tubal, kind):
    opacity, erased = CUTOUTS[kind]
    Image.fromarray(with_alpha(np.where(erased, 0, opacity))).save("a.png")
    assert_array_equal(np.array(Image.open(filled(tubal, "a.png", *QUICK)[0]))[..., 3], with_alpha(opacity)[..., 3])


def test_a_ground_is_painted_in_if_nothing_is_to_stay(tubal):
    Image.fromarray(with_alpha(16 - RADII)).save("a.png")
    assert np.array(Image.open(filled(tubal, "a.png", "--keep-empty", "none", *QUICK)[0]))[..., 3].all()


@pytest.mark.parametrize("mode", ["RGBA", "LA"])
def test_an_animation_keeps_its_alpha(tubal, mode):
    frames = [Image.fromarray(with_alpha(size - RADII)).convert(mode) for size in (14, 15, 16)]
    frames[0].save("a.png", save_all=True, append_images=frames[1:])
    Image.fromarray(SCRATCH).save("mask.png")
    with Image.open(filled(tubal, "a.png", "--missing", "mask.png", *QUICK)[0]) as result:
        assert result.n_frames == len(frames)
        for new, old in zip(ImageSequence.Iterator(result), frames, strict=True):
            assert_array_equal(np.array(new)[~SCRATCH], np.array(old)[~SCRATCH])
