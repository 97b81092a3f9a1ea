"""NetCDF, Zarr and xarray. The oracle is the netCDF4 library: the same gaps on the way in, and none on the way out."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import tubalcli
from tests.helpers import sea
from tubalcli.formats.reader import read

netCDF4, xr = pytest.importorskip("netCDF4"), pytest.importorskip("xarray")
pytestmark = pytest.mark.filterwarnings("ignore:.*(never observed|[Cc]onsolidated|specification)")

SEA = sea(land=False)[:5, :14, :16]
CLOUDS = np.random.default_rng(0).random(SEA.shape) < 0.2
LAND = np.zeros(SEA.shape[1:], bool)
LAND[10:, :5] = True
PACKED = {"scale_factor": 0.01, "add_offset": 273.15}
ENCODINGS = {  # the stored type, its attributes, and what a gap holds
    "fill": ("f4", {"_FillValue": -999}, -999),
    "default fill": ("f4", {}, netCDF4.default_fillvals["f4"]),
    "default whole fill": ("i2", PACKED, -32767),
    "missing value": ("i2", {"missing_value": np.int16([-32768, -1]), **PACKED}, -1),
    "packed": ("i2", {"_FillValue": -32768, **PACKED}, -32768),
    "code among the values": ("i2", {"_FillValue": 17, "add_offset": 273.0}, 17),
    "valid range": ("f4", {"valid_range": np.float32([200, 350])}, 0),
    "valid maximum": ("i2", {"valid_max": np.int16(5000), **PACKED}, 9000),
    "unsigned": ("i1", {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.1, "add_offset": 275.0}, -1),
}


def write(name, encoding="packed", model="NETCDF4", gaps=CLOUDS):
    dtype, attributes, code = ENCODINGS[encoding]
    with netCDF4.Dataset(name, "w", format=model) as file:
        file.title = "kept"
        axes = {"time": "days since 2024-03-04", "lat": "degrees_north", "lon": "degrees_east"}
        for (axis, unit), length in zip(axes.items(), SEA.shape, strict=True):
            file.createDimension(axis, None if axis == "time" else length)
            file.createVariable(axis, "f8", axis).units = unit
            file[axis][:] = 30 + np.arange(length)
        file.createVariable("sea", "i1", ("lon", "lat"))[:] = ~LAND.T
        file.createVariable("quality", "i1", tuple(axes)).flag_values = np.int8([0, 1])
        file["quality"][:] = gaps
        squeezed = {"zlib": True, "complevel": 3} if model == "NETCDF4" else {}
        sst = file.createVariable("sst", dtype, tuple(axes), fill_value=attributes.get("_FillValue"), **squeezed)
        sst.setncatts({"units": "K", **{key: value for key, value in attributes.items() if key != "_FillValue"}})
        sst.set_auto_maskandscale(False)
        values = (SEA - attributes.get("add_offset", 0)) / attributes.get("scale_factor", 1)
        sst[:] = np.where(gaps, code, values if dtype == "f4" else np.rint(values).astype(int)).astype(dtype)


def described(name):
    with netCDF4.Dataset(name) as file:
        file.set_auto_maskandscale(False)
        variables = {
            key: (v.dtype, v.dimensions, repr(v.__dict__), v.filters(), None if key == "sst" else v[:].tolist())
            for key, v in file.variables.items()
        }
        return file.data_model, file.__dict__, repr(file.dimensions), variables


def sst_in(name):
    with netCDF4.Dataset(name) as file:
        return file["sst"][:]


@pytest.mark.parametrize(
    ("encoding", "model"), [*((each, "NETCDF4") for each in ENCODINGS), ("packed", "NETCDF3_CLASSIC")]
)
@pytest.mark.usefixtures("no_pictures")
def test_the_output_is_the_input_with_its_gaps_filled(tubal, encoding, model):
    write("a.nc", encoding, model)
    outcome, before = tubal("complete", "a.nc", "--method", "smooth", "--out", "out", "--json"), sst_in("a.nc")
    assert outcome.json["roles"] == ["time", "space", "space"]
    assert "the variable is sst" in outcome.err
    assert_array_equal(np.load("out/observed.npy"), ~before.mask)
    assert_allclose(np.load("out/recovered.npy"), SEA, atol=1.6)
    after = sst_in("out/recovered.nc")
    assert not np.ma.is_masked(after)
    assert_array_equal(after[~before.mask], before.compressed())
    assert_allclose(after, np.load("out/recovered.npy"), atol=1 if "among" in encoding else 0.051)
    assert described("out/recovered.nc") == described("a.nc")


@pytest.mark.parametrize("empty", ["unobserved", "sea"])
def test_land_stays_empty_and_the_picture_has_it_in_the_north_west(tubal, empty):
    write("a.nc", gaps=CLOUDS | LAND)
    record = tubal("complete", "a.nc", "--method", "smooth", "--keep-empty", empty, "--out", "out", "--json").json
    with xr.open_dataset("out/recovered.nc") as result:
        assert_array_equal(result.sst.isnull(), np.broadcast_to(LAND, SEA.shape))
    panel = np.asarray(Image.open("out/comparison.png").convert("RGB").crop(record["panels"]["recovered"]))
    assert panel[10, 10].tolist() == [204, 199, 186] != panel[-10, 10].tolist()
    assert np.ptp(panel[-10, 10:-10].astype(int), axis=1).min() > 20  # a colour map, and no grey


def test_a_part_keeps_its_coordinates_and_a_spec_can_name_a_mask(tubal):
    write("a.nc", gaps=CLOUDS | LAND)
    Path("s.yaml").write_text('dataset: {path: a.nc, keep_empty: sea, crop: "1:4,6:14"}\nmethod: smooth\n')
    assert tubal("sweep", "s.yaml", "--out", "out", "--jobs", "1").status == 0
    with xr.open_dataset(next(Path("out").glob("runs/*/recovered.nc"))) as part, xr.open_dataset("a.nc") as whole:
        xr.testing.assert_identical(
            part.where(part.quality == 0), whole.isel(time=slice(1, 4), lat=slice(6, 14)).where(part.quality == 0)
        )
        assert_array_equal(part.sst.isnull()[0], LAND[6:])
    assert tubal("complete", "a.nc", "--keep-empty", "lnd").refused("lnd is no file", "sea")


def test_a_variable_in_a_group_is_found_and_a_short_file_is_refused(tubal):
    xr.Dataset({"a": (("y", "x"), SEA[0])}).to_netcdf("a.nc", group="deep/down")
    assert read("a.nc").array.shape == SEA.shape[1:]
    write("b.nc", model="NETCDF3_CLASSIC")
    Path("b.nc").write_bytes(Path("b.nc").read_bytes()[:2500])
    assert tubal("inspect", "b.nc").refused("cut short")


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_comes_back_as_the_same_store(tubal, version):
    pytest.importorskip("zarr")
    write("a.nc")
    with xr.open_dataset("a.nc") as given:
        given.load().to_zarr("a.zarr", zarr_format=version)
    assert tubal("complete", "a.zarr", "--method", "smooth", "--out", "out").status == 0
    result = xr.open_dataset("out/recovered.zarr", engine="zarr")
    assert_allclose(result.sst, SEA, atol=1.6)
    assert result.sst.encoding["dtype"] == np.int16
    xr.testing.assert_identical(result.assign(sst=result.sst.where(~CLOUDS)), given)


def test_a_bare_zarr_array_keeps_its_zeros(tubal):
    zarr = pytest.importorskip("zarr")
    zarr.save_array("a.zarr", np.where(CLOUDS, np.nan, SEA - SEA[0, 0, 1]))
    assert_array_equal(read("a.zarr").known, ~CLOUDS)
    assert tubal("complete", "a.zarr", "--method", "smooth", "--out", "out").status == 0
    assert_array_equal(zarr.load("out/recovered.zarr"), np.load("out/recovered.npy"))


@pytest.mark.usefixtures("tubal")
@pytest.mark.parametrize("decoded", [True, False])
def test_a_data_array_comes_back_as_one(decoded):
    write("a.nc", "valid maximum")
    with xr.open_dataset("a.nc", mask_and_scale=decoded) as file:
        given = file.load().sst.transpose("lon", "time", "lat")
    result = tubalcli.complete(given, method="smooth", keep_empty=file.sea == 0)
    assert result.roles == ("space", "time", "space")
    xr.testing.assert_identical(result.filled.copy(data=given.to_numpy()), given)
    assert_allclose(result.estimate.transpose(1, 2, 0), np.where(LAND & CLOUDS, np.nan, SEA), atol=1.6)
    assert result.filled.dtype == given.dtype
