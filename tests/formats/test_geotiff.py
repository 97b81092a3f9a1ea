"""GeoTIFF and ENVI. The oracle is GDAL: the same gaps on the way in, and the same metadata on the way out."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import field
from tests.samples import envi
from tubalcli.formats.reader import read

pytestmark = pytest.mark.filterwarnings("ignore:Dataset has no geotransform")

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 4_600_000)}
LAND = np.stack([field(32, seed)[:24] for seed in range(3)])
HOLE = np.zeros(LAND.shape[1:], bool)
HOLE[8:13, 10:17] = True
FLOAT_MIN = float(np.finfo("f4").min)
FILES = {  # the bands, the profile, and what the hole holds
    "scaled": ((100 * LAND[:1]).astype("i2"), {"nodata": -9999, "compress": "lzw", "predictor": 2}, -9999),
    "code among the values": (LAND[:1].astype("u1"), {"nodata": 20}, 20),
    "bands": (LAND.astype("f4"), {"nodata": np.nan, "tiled": True, "blockxsize": 16, "blockysize": 16}, np.nan),
    "lerc": (LAND[:1].astype("f4"), {"nodata": np.nan, "compress": "lerc"}, np.nan),
    "six digits": (LAND[:1].astype("f4"), {"nodata": -3.40282e38}, FLOAT_MIN),
    "mask": ((4 * LAND).astype("u1"), {"photometric": "rgb"}, None),
    "alpha": ((4 * LAND[[0, 1, 2, 0]]).astype("u1"), {"photometric": "rgb", "alpha": "yes"}, None),
    "palette": (np.where(LAND[:1] > 20, 9, 1).astype("u1"), {"nodata": 255, "photometric": "palette"}, 255),
}


def write(name, kind, hole=HOLE, **more):
    bands, profile, code = FILES[kind]
    bands = bands.copy() if code is None else np.where(hole, code, bands).astype(bands.dtype)
    if kind == "alpha":
        bands[3] = 255 * ~hole
    with rasterio.open(name, "w", "GTiff", 32, 24, len(bands), dtype=bands.dtype, **(PLACE | profile | more)) as file:
        file.write(bands)
        file.update_tags(SENSOR="kept")
        file.descriptions = [f"height {band}" for band in file.indexes]
        if kind == "scaled":
            file.scales, file.offsets, file.units = [0.01], [5], ["m"]
        if kind == "mask":
            file.write_mask(~hole)
        if kind == "palette":
            file.write_colormap(1, {1: (0, 0, 255), 5: (255, 0, 0), 9: (0, 255, 0)})


def seen_by_gdal(name):
    with rasterio.open(name) as file:
        facts = {key: getattr(file, key) for key in ("crs", "transform", "dtypes", "scales", "offsets", "units")}
        facts |= {"names": file.descriptions, "colours": file.colorinterp, "no": str(file.nodata)}
        facts["tags"] = {key: value for key, value in file.tags().items() if "RESOLUTION" not in key}
        if file.colorinterp[0].name == "palette":
            facts["palette"] = file.colormap(1)
        storage = dict(file.profile, nodata=None), file.tags(ns="IMAGE_STRUCTURE")
        return file.read(masked=True), facts, storage


@pytest.mark.parametrize("kind", FILES)
def test_the_output_is_the_input_with_its_gaps_filled(tubal, kind):
    write("a.tif", kind)
    before, facts, storage = seen_by_gdal("a.tif")
    assert tubal("complete", "a.tif", "--method", "smooth", "--out", "out").status == 0
    gaps = np.ma.getmaskarray(before)[:3]
    assert gaps[0][HOLE].all()
    assert_array_equal(np.atleast_3d(~np.load("out/observed.npy")), np.moveaxis(gaps, 0, -1))
    after, kept, stored = seen_by_gdal("out/recovered.tif")
    assert not np.ma.is_masked(after)
    assert_array_equal(after[:3][~gaps], before[:3].compressed())
    assert kept == facts
    assert stored == storage
    if kind == "palette":
        assert set(np.unique(after)) == set(np.unique(np.load("out/recovered.npy"))) == {1, 9}
        assert np.mean(after[0][HOLE] == FILES[kind][0][0][HOLE]) > 0.7


@pytest.mark.parametrize("kind", ["scaled", "mask", "alpha"])
def test_what_stays_empty_keeps_the_files_own_mark(tubal, kind):
    write("a.tif", kind)
    np.save("empty.npy", empty := np.arange(32) < np.full((24, 1), 13))
    assert tubal("complete", "a.tif", "--method", "smooth", "--keep-empty", "empty.npy", "--out", "out").status == 0
    left = empty & seen_by_gdal("a.tif")[0].mask[0]
    assert left.any()
    assert_array_equal(seen_by_gdal("out/recovered.tif")[0].mask[0], left)


@pytest.mark.parametrize("point", [False, True])
def test_a_crop_or_a_new_size_stays_in_its_place(tubal, point):
    write("a.tif", "scaled", hole=False)
    with rasterio.open("a.tif", "r+") as file:
        file.update_tags(AREA_OR_POINT="Point" if point else "Area")
    part = ("--crop", "4:20,2:26", "--resize", "8x6")
    tubal("complete", "a.tif", "--method", "smooth", *part, "--sampling-rate", 0.5, "--out", "out")
    old, new = (seen_by_gdal(name)[1]["transform"] for name in ("a.tif", "out/recovered.tif"))
    assert_allclose([new * (0, 0), new * (6, 8)], [old * (2, 4), old * (26, 20)], rtol=1e-12)


def test_lossy_compression_gives_way_with_a_warning_and_classes_have_no_interval(tubal):
    write("a.tif", "mask", compress="jpeg")
    assert (
        "jpeg compression would change"
        in tubal("complete", "a.tif", "--method", "smooth", "--out", "out", "--quiet").err
    )
    assert_array_equal(*(seen_by_gdal(name)[0][:, ~HOLE] for name in ("a.tif", "out/recovered.tif")))
    write("b.tif", "palette")
    assert tubal("complete", "b.tif", "--interval", "0.9", "--quiet").refused("classes")


def test_dated_scenes_are_a_series_in_the_order_of_their_dates(tubal):
    Path("scenes").mkdir()
    names = ["S2B_20240301.tif", "S2A_20240306.tif", "S2B_20240311.tif"]
    for number, name in enumerate(names):
        write(f"scenes/{name}", "scaled", hole=HOLE & (number == 1))
    record = tubal("complete", "scenes", "--method", "smooth", "--crop", "2:22,0:32", "--out", "out", "--json").json
    assert record["roles"] == ["space", "space", "time"]
    assert np.load("out/observed.npy").all(axis=(0, 1)).tolist() == [True, False, True]
    assert seen_by_gdal(f"out/recovered/{names[1]}")[1]["transform"].f == 4_600_000 - 60
    write(f"scenes/{names[2]}", "scaled", crs="EPSG:32634")
    assert tubal("inspect", "scenes").refused(names[2], "another place")


def test_envi_keeps_its_projection_and_its_code_page(tubal):
    profile = {**PLACE, "crs": "EPSG:3035", "nodata": -9999}
    with (
        rasterio.Env(GDAL_PAM_ENABLED=False),
        rasterio.open("a.img", "w", "ENVI", 32, 24, 3, dtype="float32", **profile) as file,
    ):
        file.write(np.where(HOLE, -9999, LAND))
    Path("a.hdr").write_bytes(Path("a.hdr").read_bytes() + "wavelength units = µm\n".encode("cp1252"))
    assert tubal("complete", "a.hdr", "--method", "smooth", "--out", "out").status == 0
    with rasterio.open("a.img") as old, rasterio.open("out/recovered.img") as new:
        assert (new.crs.to_epsg(), new.transform, new.nodata) == (3035, old.transform, -9999)
        assert new.read_masks().all()
        assert_array_equal(new.read()[:, ~HOLE], old.read()[:, ~HOLE])


@pytest.mark.usefixtures("tubal")
@pytest.mark.parametrize(
    ("dtype", "code", "held", "gaps"), [("<u2", "-9999", 0, 0), ("<f4", "-3.40282e+38", FLOAT_MIN, 105)]
)
def test_an_ignore_value_marks_what_its_type_can_hold(dtype, code, held, gaps):
    envi(
        Path("a.hdr"), np.where(HOLE, held, LAND).transpose(1, 2, 0).astype(dtype), "bil", f"data ignore value = {code}"
    )
    assert (~read("a.hdr").known).sum() == gaps


@pytest.mark.parametrize(("header", "data"), [("a.hdr", "a.bin"), ("a.rfl.hdr", "a.rfl")])
def test_a_cubes_data_file_may_have_any_suffix(tubal, header, data):
    envi(Path("x.hdr"), LAND.transpose(1, 2, 0).astype("<f4"), "bsq")
    Path("x.hdr").rename(header)
    Path("x.raw").rename(data)
    assert tubal("complete", header, "--method", "smooth", "--out", "out").status == 0
    for name in (data, "out/recovered.hdr", f"out/recovered{data[1:]}"):
        assert read(name).array.shape == (24, 32, 3)
