"""What a format's own specification or library says, where a reader could easily take it otherwise."""

import io
import zipfile
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from openpyxl.comments import Comment
from openpyxl.styles import Font
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

import tubalcli
from tests.helpers import field, weather, with_gaps
from tubalcli.formats.reader import read

pytestmark = [
    pytest.mark.usefixtures("tubal"),
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
]
QUICK = ("--method", "smooth", "--quiet")
VALUES = field(16)[:12]
HOLE = np.zeros(VALUES.shape, bool)
HOLE[4:7, 6:10] = True
CLASSES = np.where(HOLE, 0, np.array([10, 40, 80])[np.arange(16) // 4 % 3]).astype("u1")
PLACE = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)


@pytest.fixture
def netcdf():
    return pytest.importorskip("netCDF4")


def fill(tubal, name, *options):
    outcome = tubal("fill", name, "-o", "out/", *QUICK, *options)
    assert outcome.status == 0, outcome.err
    return f"out/{name}"


def crop(tubal, name):
    outcome = tubal("complete", name, "--crop", "2:12,3:14", "--sampling-rate", 0.5, "--out", "run", *QUICK)
    assert outcome.status == 0, outcome.err
    return f"run/recovered{Path(name).suffix.lower()}"


def tiff(name, bands, **profile):
    with rasterio.open(name, "w", "GTiff", 16, 12, len(bands), dtype=bands[0].dtype, **profile) as file:
        file.write(np.array(bands))


def variable(netcdf, values, kind, model="NETCDF4", fill=-999, **attributes):
    with netcdf.Dataset("a.nc", "w", format=model) as file:
        dimensions = [file.createDimension(*each) for each in (("y", 12), ("x", 16))]
        made = file.createVariable("t", kind(file) if callable(kind) else kind, dimensions, fill_value=fill)
        made[:] = np.ma.masked_array(np.where(HOLE, fill, values), HOLE, fill_value=values[0, 0])
        made.setncatts(attributes)


@pytest.mark.parametrize(
    "attributes", [{"valid_range": [-1.8, 45.0]}, {"valid_range": [185, 331.16]}, {"valid_max": 1e6}]
)
@pytest.mark.filterwarnings("ignore:WARNING. valid", "ignore:invalid value")
def test_a_valid_range_that_the_type_cannot_hold_is_passed_over_whole(netcdf, attributes):
    variable(netcdf, (100 * VALUES).astype("i2"), "i2", scale_factor=0.01, **attributes)
    with netcdf.Dataset("a.nc") as file:
        assert (~read("a.nc").known == file["t"][:].mask).all() and (file["t"][:].mask == HOLE).all()


@pytest.mark.parametrize("name", ["least_significant_digit", "_QuantizeBitGroomNumberOfSignificantDigits"])
def test_readings_are_not_rounded_by_the_library(tubal, netcdf, name):
    variable(netcdf, VALUES, "f4", **{name: np.int32(1), "units": "K"})
    with netcdf.Dataset(fill(tubal, "a.nc")) as new, netcdf.Dataset("a.nc") as old:
        assert (new["t"][:] == VALUES.astype("f4"))[~HOLE].all() and new["t"].__dict__ == old["t"].__dict__


def test_an_enums_members_are_classes(tubal, netcdf):
    variable(netcdf, CLASSES, lambda file: file.createEnumType("u1", "cover", {"a": 10, "b": 40, "c": 80}), fill=255)
    np.save("empty.npy", HOLE & (np.arange(16) == 6))
    with (
        netcdf.Dataset(fill(tubal, "a.nc", "--keep-empty", "empty.npy")) as new,
        netcdf.Dataset(crop(tubal, "a.nc")) as cut,
    ):
        assert set(new["t"][:].compressed()) == set(np.unique(cut["t"][:])) == {10, 40, 80}
        assert new["t"][:].mask.sum() == 3 and cut["t"].datatype.enum_dict["b"] == 40


@pytest.mark.parametrize("model", ["NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_a_crop_keeps_its_model_and_its_texts(tubal, netcdf, model):
    variable(netcdf, VALUES, "f4", model)
    names = np.array([[b"s", bytes([65 + n])] for n in range(16)])
    with netcdf.Dataset("a.nc", "r+") as file:
        file.createVariable("name", "S1", ("x", file.createDimension("strlen", 2)))[:] = names
    with netcdf.Dataset(crop(tubal, "a.nc")) as new:
        assert (new.data_model, new["name"].dimensions, new["t"].shape) == (model, ("x", "strlen"), (10, 11))
        assert (new["name"][:] == names[3:14]).all()


def test_a_curvilinear_grid_is_space_and_an_unrelated_coordinate_is_not_loaded(netcdf):
    with netcdf.Dataset("a.nc", "w") as file:
        time, *plane, far = (file.createDimension(*each) for each in (("time", 3), ("p", 12), ("q", 16), ("far", 3e11)))
        file.createVariable("far", "f8", [far], chunksizes=[1000])
        for name, unit in (("a", "degrees_north"), ("b", "degrees_east")):
            file.createVariable(name, "f4", plane).units = unit
        file.createVariable("t", "f4", [time, *plane]).coordinates = "b a"
    assert read("a.nc").roles == ("time", "space", "space")


@pytest.mark.parametrize("version", [2, 3])
def test_a_bare_zarr_arrays_fill_value_marks_its_gaps(version):
    zarr = pytest.importorskip("zarr")
    zarr.create_array("a.zarr", shape=(12, 16), chunks=(6, 8), dtype="f4", fill_value=-9999, zarr_format=version)[
        :6
    ] = 1
    assert (~read("a.zarr").known).sum() == 96


def test_a_fourth_band_is_data_where_there_is_a_no_data_value(tubal):
    tiff("a.tif", [np.where(HOLE, 0, 6 * VALUES).astype("u1")] * 4, nodata=0, transform=PLACE)
    with rasterio.open(fill(tubal, "a.tif")) as file:
        assert_allclose(file.read(4), 6 * VALUES, atol=15)


@pytest.mark.parametrize(
    "legend",
    [
        "<CategoryNames><Category>forest</Category></CategoryNames>",
        '<GDALRasterAttributeTable tableType="thematic"><FieldDefn index="0"><Name>Class</Name><Type>2</Type>'
        '<Usage>2</Usage></FieldDefn><Row index="0"><F>forest</F></Row></GDALRasterAttributeTable>',
    ],
)
def test_a_legend_declares_classes_and_is_kept(tubal, legend):
    tiff("a.tif", [CLASSES], nodata=0, transform=PLACE)
    Path("a.tif.aux.xml").write_text(f'<PAMDataset><PAMRasterBand band="1">{legend}</PAMRasterBand></PAMDataset>')
    outcome = tubal("fill", "a.tif", "-o", "b.tiff", *QUICK)
    assert outcome.status == 0 and "never observed" not in outcome.err
    assert set(np.unique(read("b.tiff").array)) == {10, 40, 80} and legend in Path("b.tiff.aux.xml").read_text()


def test_a_label_map_holds_classes(tubal):
    nibabel = pytest.importorskip("nibabel")
    image = nibabel.Nifti1Image(np.dstack([CLASSES] * 3), np.eye(4))
    image.header.set_intent("label")
    image.to_filename("a.nii")
    assert set(np.unique(nibabel.load(fill(tubal, "a.nii", "--missing-value", "0")).dataobj)) == {10, 40, 80}


@pytest.mark.parametrize(
    ("name", "world"),
    [("a.tif", "a.wld"), ("a.tif", "a.tifw"), ("A.TIF", "A.TFW"), ("a.png", "a.pgw"), ("a.jpg", "a.jgw")],
)
def test_a_world_file_keeps_the_picture_in_its_place(tubal, name, world):
    Image.fromarray((6 * VALUES).astype("u1")).save(name)
    Path(world).write_text("30\n2\n1\n-30\n500015\n3999985\n")
    output = crop(tubal, name).replace(".jpg", ".png")
    with rasterio.open(name) as old, rasterio.open(output) as new:
        assert not old.transform.is_identity and new.transform.almost_equals(
            old.transform * old.transform.translation(3, 2)
        )


@pytest.mark.parametrize("beside", [False, True])
def test_rpcs_move_with_a_crop(tubal, beside):
    scales = {f"{axis}_{part}": 1.0 for axis in ("height", "lat", "long", "line", "samp") for part in ("off", "scale")}
    terms = {f"{axis}_{part}_coeff": [1.0] + [0.0] * 19 for axis in ("line", "samp") for part in ("num", "den")}
    options = {"PROFILE": "BASELINE", "RPB": "YES"} if beside else {}
    tiff("a.tif", [VALUES], rpcs=RPC(**scales | terms | {"samp_off": 8, "line_off": 6}), **options)
    with rasterio.open(crop(tubal, "a.tif")) as file:
        assert Path("a.RPB").exists() == beside and (file.rpcs.samp_off, file.rpcs.line_off) == (5, 4)


def test_control_points_need_no_reference_system(tubal):
    points = [GroundControlPoint(row, column, column, -row) for row, column in ((0, 0), (0, 9), (9, 0))]
    tiff("a.tif", [np.where(HOLE, np.nan, VALUES)], gcps=points, crs=rasterio.CRS())
    with rasterio.open(fill(tubal, "a.tif", "--flags")) as file:
        assert [point.x for point in file.gcps[0]] == [0, 9, 0]


def test_a_scenes_overviews_are_no_scene():
    Path("scenes").mkdir()
    for day in (1, 2):
        tiff(f"scenes/2024-03-0{day}.tif", [VALUES], transform=PLACE)
        with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(f"scenes/2024-03-0{day}.tif", "r+") as file:
            file.build_overviews([2])
    assert len(list(Path("scenes").iterdir())) == 4 and read("scenes").array.shape == (12, 16, 2)


def workbook(days=range(1, 21)):
    book = openpyxl.Workbook()
    book.active.append(["date", "a", "b"])
    for day in days:
        book.active.append([datetime(2024, 1, day), day + 0.5, None if day == 5 else 2.5 * day])
    return book, book.active


def test_a_formula_with_no_result_stays(tubal):
    book, sheet = workbook()
    sheet["B9"] = "=B8+1"
    book.save("a.xlsx")
    assert "1 formulas have no result" in tubal("fill", "a.xlsx", "-o", "b.xlsx", *QUICK).err
    new = openpyxl.load_workbook("b.xlsx").active
    assert new["B9"].value == "=B8+1" and abs(new["C6"].value - 12.5) < 0.5


def test_comments_and_links_move_with_their_cells_and_remarks_stay(tubal):
    book, sheet = workbook([1, 2, *range(4, 21)])
    sheet["B2"].comment, sheet["B9"].comment, sheet["A9"].hyperlink = Comment("first", ""), Comment("door", ""), "b.txt"
    sheet["E3"], sheet["F3"], sheet["XFD1048576"].font = "limit", 21.5, Font(bold=True)
    book.save("a.xlsx")
    new = openpyxl.load_workbook(fill(tubal, "a.xlsx", "--add-rows")).active
    assert (new["B2"].comment.text, new["B10"].comment.text, new["B10"].value) == ("first", "door", 9.5)
    assert new["A10"].hyperlink and [new.cell(row, 6).value for row in range(2, 6)] == [None, 21.5, None, None]
    with zipfile.ZipFile("out/a.xlsx") as archive:
        assert b"Row>9<" in archive.read(next(name for name in archive.namelist() if name.endswith(".vml")))


def test_strict_open_xml_is_read_and_stays_strict(tubal):
    workbook()[0].save(usual := io.BytesIO())
    with zipfile.ZipFile(usual) as old, zipfile.ZipFile("a.xlsx", "w") as new:
        for part in old.namelist():
            text = old.read(part)
            for kind in (b"spreadsheetml", b"officeDocument"):
                text = text.replace(b"schemas.openxmlformats.org/%s/2006/" % kind, b"purl.oclc.org/ooxml/%s/" % kind)
            new.writestr(part, text)
    assert read(fill(tubal, "a.xlsx")).known.all() and not read("a.xlsx").known.all()
    assert b"purl.oclc.org" in zipfile.ZipFile("out/a.xlsx").read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize("options", [(), ("--add-rows",)])
def test_parquet_keeps_decimals_and_maps(tubal, options):
    arrow, parquet = map(pytest.importorskip, ("pyarrow", "pyarrow.parquet"))
    prices = arrow.array([None if n == 4 else Decimal(n) / 4 for n in range(20)], arrow.decimal128(6, 2))
    tags = arrow.array([[("k", n)] for n in range(20)], arrow.map_(arrow.string(), arrow.int32()))
    table = arrow.table({"time": weather(20).index, "price": prices, "tags": tags})
    parquet.write_table(table.take([n for n in range(20) if n != 9]), "a.parquet")
    old, new = parquet.read_table("a.parquet"), parquet.read_table(fill(tubal, "a.parquet", *options))
    assert new.schema == old.schema and abs(new["price"][4].as_py() - 1) < 0.1
    assert new["tags"].drop_null() == old["tags"] and len(new) == 19 + len(options)


@pytest.mark.parametrize("kind", ["objects", "arrow", "sparse"])
def test_a_frame_keeps_decimal_and_sparse_columns(kind):
    column = pd.Series([None if n == 4 else Decimal(25 * n).scaleb(-2) for n in range(20)])
    if kind == "arrow":
        column = column.astype(pd.ArrowDtype(pytest.importorskip("pyarrow").decimal128(6, 2)))
    elif kind == "sparse":
        column = column.astype(float).astype(pd.SparseDtype())
    filled = tubalcli.complete(pd.DataFrame({"a": column, "b": np.arange(20.0)})).filled.a
    assert filled.dtype == column.dtype and filled[4] == 1 and type(filled[4]) is type(column[5])


def test_a_folder_of_parquet_parts_is_named_as_such(tubal):
    pytest.importorskip("pyarrow")
    weather(20).assign(site=["a", "b"] * 10).to_parquet("a.parquet", partition_cols=["site"])
    tubal("complete", "a.parquet").refused("Parquet data set in parts")


def test_a_loggers_dat_file_is_a_table(tubal):
    with_gaps(weather(40)).to_csv("a.dat")
    assert_array_equal(pd.read_csv(fill(tubal, "a.dat")).isna().sum(), 0)
