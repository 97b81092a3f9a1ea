"""What a file holds beside its gaps comes back, in the rarer variants of each format too."""

import zipfile
from datetime import datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pydicom
import pytest
import rasterio
import scipy.io
import tifffile
from PIL import Image, PngImagePlugin

import tubalcli
from tests.helpers import field, photo
from tests.samples import dicom
from tubalcli.formats.reader import read

QUICK = ("--method", "smooth", "--quiet")
GAPS = np.random.default_rng(0).random((24, 24)) < 0.1
WAVE = np.where(np.arange(40) % 9 == 5, np.nan, 20 + np.sin(np.arange(40) / 4)).round(2)
CAMERA = {271: "maker", 34853: {1: "N", 2: (48.0, 8.0, 15.5)}, 34665: {36867: "2024:03:04 10:00:00", 33434: 0.005}}
ON_A_MAP = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 500000, 0, -10, 4000000)}


def in_place(tubal, name, *options):
    outcome = tubal("fill", name, "-o", name, "--force", *QUICK, *options)
    assert outcome.status == 0 and "cannot carry" not in outcome.err, outcome.err


def camera_tags():
    exif = Image.Exif()
    exif.update(CAMERA)
    return exif


@pytest.mark.parametrize("is_on_a_map", [False, True])
@pytest.mark.parametrize("mode", ["L", "I;16B"])
def test_a_tiff_keeps_its_exif_and_gps_tags(tubal, is_on_a_map, mode):
    exif, values = dict(CAMERA), np.where(GAPS, 0, 4 * field(24)).astype("u1" if mode == "L" else ">u2")
    exif.update({33550: (10.0, 10.0, 0.0), 33922: (0.0, 0.0, 0.0, 5.0, 9.0, 0.0)} if is_on_a_map else {})
    Image.frombytes(mode, (24, 24), values.tobytes()).save("a.tif", tiffinfo=exif)
    in_place(tubal, "a.tif", "--missing-value", 0)
    with Image.open("a.tif") as image:
        kept = image.getexif()
        assert kept[271] == "maker" and kept.get_ifd(34853) == exif[34853] and np.asarray(image).all()
        assert kept.get_ifd(34665)[36867] == "2024:03:04 10:00:00"


def test_each_page_keeps_its_own_tags(tubal):
    with tifffile.TiffWriter("a.tif") as file:
        for name in "abc":
            file.write(np.where(GAPS, np.nan, field(24)), extratags=[(285, "s", 0, name, False)], metadata=None)
    in_place(tubal, "a.tif")
    with tifffile.TiffFile("a.tif") as file:
        assert [page.tags["PageName"].value for page in file.pages] == list("abc")


def test_a_jpeg_hands_its_tags_and_its_comment_to_the_png(tubal):
    Image.fromarray(photo(24)).save("a.jpg", exif=camera_tags(), comment=b"ours", dpi=(300, 300))
    Image.fromarray(GAPS).save("mask.png")
    outcome = tubal("fill", "a.jpg", "--missing", "mask.png", "-o", "./", "--force", *QUICK)
    assert (outcome.status, outcome.err) == (0, "")
    with Image.open("a.png") as image:
        assert image.getexif().get_ifd(34853)[1] == "N" and image.info["Comment"] == "ours"


def test_a_png_keeps_its_private_chunks_and_its_clear_colour(tubal):
    info, pixels = PngImagePlugin.PngInfo(), np.where(GAPS[..., None], np.uint8([255, 0, 255]), photo(24))
    info.add(b"prVt", b"ours")
    info.add(b"bKGD", bytes(6))
    Image.fromarray(pixels).save("a.png", pnginfo=info, transparency=(255, 0, 255))
    in_place(tubal, "a.png")
    with Image.open("a.png") as image:
        assert (image.mode, image.info["transparency"]) == ("RGB", (255, 0, 255))
        assert image.private_chunks == [(b"prVt", b"ours")] and np.asarray(image.convert("RGBA"))[..., 3].all()


@pytest.mark.parametrize(
    ("kind", "options"),
    [("u1", {"photometric": "miniswhite"}), ("f4", {"photometric": "miniswhite"}), ("f4", {"nbits": 16})],
)
@pytest.mark.parametrize("place", [ON_A_MAP | {"nodata": 0}, {}])
@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_white_at_zero_and_half_floats_stay_as_gdal_reads_them(tubal, kind, options, place):
    with rasterio.open("a.tif", "w", "GTiff", 24, 24, 1, dtype=np.dtype(kind), **place, **options) as file:
        file.write(np.where(GAPS, 0, 4 * field(24)).astype(kind), 1)
    Image.fromarray(GAPS).save("mask.png")

    def seen():
        with rasterio.open("a.tif") as file:
            return file.read(1), file.tags(ns="IMAGE_STRUCTURE").get("MINISWHITE"), file.tags(1, ns="IMAGE_STRUCTURE")

    before, *facts = seen()
    in_place(tubal, "a.tif", "--missing", "mask.png")
    after, *kept = seen()
    assert kept == facts and (after == before)[~GAPS].all() and np.abs(after - 4 * field(24)).max() < 8


def test_a_crop_of_several_pages_keeps_its_place_on_the_map(tubal):
    place = [(33550, "d", 3, (10, 10, 0)), (33922, "d", 6, (0, 0, 0, 500000, 4000000, 0))]
    tifffile.imwrite("a.tif", [np.where(GAPS, np.nan, field(24))] * 5, extratags=place)
    assert tubal("complete", "a.tif", "--crop", "4:20,2:20", "--out", "out", *QUICK).status == 0
    with rasterio.open("out/recovered.tif") as file:
        assert (file.shape, file.transform) == ((16, 18), rasterio.Affine(10, 0, 500020, 0, -10, 3999960))


def test_a_crop_of_netcdf_keeps_its_compression_and_its_own_types(tubal):
    library = pytest.importorskip("netCDF4")
    with library.Dataset("a.nc", "w") as file:
        axes = [file.createDimension(name, 24) for name in "yx"]
        packing = "zstd" if file.has_zstd_filter() else "zlib"
        file.createVariable("t", "f4", axes, compression=packing)[:] = np.where(GAPS, np.nan, field(24))
        ragged = file.createVariable("ragged", file.createVLType("i4", "runs"), ["y"])
        pairs = file.createVariable("pairs", file.createCompoundType(np.dtype("i4,f8"), "pair"), ["y"])
        for row in range(24):
            ragged[row], pairs[row] = np.arange(row + 1, dtype="i4"), np.array((row, 0.5), "i4,f8")
    assert tubal("complete", "a.nc", "--crop", "4:20,2:20", "--out", "out", *QUICK).status == 0
    with library.Dataset("out/recovered.nc") as file:
        assert file["t"].filters()[packing] and file["ragged"][0].tolist() == [0, 1, 2, 3, 4]
        assert file["pairs"][0].tolist() == (4, 0.5)
    in_place(tubal, "a.nc")


def test_readings_beyond_double_precision_are_copied(tubal):
    values = np.where(GAPS, -1, 2**60 + (field(24) * 1e9).astype(np.int64) | 1)
    np.savez("a.npz", t=values)
    scipy.io.savemat("a.mat", {"t": values})
    for name in ("a.npz", "a.mat"):
        in_place(tubal, name, "--missing-value", -1)
    from_python = [
        tubalcli.complete(*each, method="smooth").filled
        for each in [(values, ~GAPS), (np.ma.array(values, mask=GAPS),)]
    ]
    for filled in (read("a.npz").array, read("a.mat").array, *from_python):
        assert filled.dtype == np.int64 and (filled[~GAPS] == values[~GAPS]).all() and filled.min() > 2**59


@pytest.mark.parametrize(("version", "fill", "is_a_code"), [(2, 0, False), (3, 0, False), (2, -9, True), (3, -9, True)])
def test_zarrs_fill_value_is_a_code_unless_it_is_the_default(tubal, version, fill, is_a_code):
    zarr = pytest.importorskip("zarr")
    names = {"attributes": {"_ARRAY_DIMENSIONS": ["y", "x"]}} if version == 2 else {"dimension_names": ["y", "x"]}
    group = zarr.open_group("a.zarr", mode="w", zarr_format=version)
    group.create_array("rain", data=np.where(GAPS, fill, field(24)), fill_value=fill, **names)
    assert (read("a.zarr").known == ~(GAPS & is_a_code)).all()


@pytest.mark.parametrize("name", ["a.zarr", "a.zarr/t"])
def test_the_code_that_xarray_writes_into_version_3_is_read(tubal, name):
    xr = pytest.importorskip("xarray")
    given = xr.Dataset({"t": (("y", "x"), np.where(GAPS, np.nan, field(24)))})
    given.to_zarr("a.zarr", zarr_format=3, encoding={"t": {"_FillValue": -9999.0}}, consolidated=False)
    assert (read(name).known == ~GAPS).all()


def test_a_filled_dicom_picture_is_derived_and_a_palettes_indices_are_classes(tubal):
    indices = np.where(GAPS, 0, 1 + 2 * (7 * field(24)).astype(int) % 200).astype("u2")
    dicom("a.dcm", indices, PhotometricInterpretation="PALETTE COLOR", ImageType=["ORIGINAL", "PRIMARY", "AXIAL"])
    before = pydicom.dcmread("a.dcm")
    in_place(tubal, "a.dcm", "--missing-value", 0)
    after = pydicom.dcmread("a.dcm")
    assert after.ImageType == ["DERIVED", "PRIMARY", "AXIAL"] and after.SOPInstanceUID != before.SOPInstanceUID
    assert set(np.frombuffer(after.PixelData, "u2")) == set(indices[~GAPS])


def test_sparks_stamps_keep_their_year_and_their_type(tubal):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    times, for_ever = pd.date_range("2024-01-01", periods=40, freq="h", unit="us"), datetime(9999, 12, 31)
    table = arrow.table(
        {"time": times, "valid_to": [for_ever] * 40, "seen": times.as_unit("ns") + pd.Timedelta(7), "v": WAVE}
    )
    parquet.write_table(
        table.take(np.delete(np.arange(40), 20)), "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False
    )
    in_place(tubal, "a.parquet", "--add-rows")
    later = parquet.read_table("a.parquet", coerce_int96_timestamp_unit="us")
    assert later["valid_to"].to_pylist() == [for_ever] * 40 and later["time"].equals(table["time"])
    assert parquet.read_table("a.parquet")["seen"].equals(table["seen"])
    assert [column.physical_type for column in parquet.read_metadata("a.parquet").schema] == ["INT96"] * 3 + ["DOUBLE"]


@pytest.mark.parametrize("kind", ["text view", "time of day", "period"])
def test_rows_are_added_to_parquet_of_any_types(tubal, kind):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    stamps = {
        "time of day": [time(n // 6, n % 6 * 10) for n in range(40)],
        "period": pd.period_range("2020-01", periods=40, freq="M"),
    }
    frame = pd.DataFrame({"time": stamps.get(kind, pd.date_range("2024-01-01", periods=40)), "v": WAVE})
    table = arrow.Table.from_pandas(frame.drop(20), preserve_index=False)
    notes = [f"n{row}" for row in range(39)]
    parquet.write_table(table.append_column("note", arrow.array(notes, arrow.string_view())), "a.parquet")
    in_place(tubal, "a.parquet", "--add-rows")
    later = parquet.read_table("a.parquet")
    assert later["note"].to_pylist() == [*notes[:20], None, *notes[20:]] and not later["v"].null_count
    assert later.to_pandas().time.tolist() == frame.time.tolist()


def days(*numbers, end=False):
    every = pd.date_range("2019-01-01", periods=700)
    return every[every.day.isin(numbers) | (every.is_month_end & end)].strftime("%Y-%m-%d")[:40]


MONTHS, WEEKS = pd.date_range("1966-11-01", periods=40, freq="MS"), pd.date_range("2020-07-06", periods=40, freq="7D")
CALENDARS = {
    "months as numbers": MONTHS.strftime("%Y%m"),
    "weeks as numbers": WEEKS.strftime("%G%V"),
    "days of the year": pd.date_range("2019-12-10", periods=40).strftime("%Y%j"),
    "short dates": pd.date_range("2019-12-10", periods=40).strftime("%y%m%d"),
    "two digits round 1969": MONTHS.strftime("%d-%b-%y"),
    "sixteen days": [
        f"{pd.Timestamp(2019 + n // 23, 1, 1) + pd.Timedelta(days=16 * (n % 23)):%Y-%m-%d}" for n in range(40)
    ],
    "half months": days(1, 15),
    "half months to the last": days(15, end=True),
    "dekads": days(1, 11, 21),
    "quarters": pd.period_range("2010Q1", periods=40, freq="Q").astype(str),
    "quarters first": pd.period_range("2010Q1", periods=40, freq="Q").strftime("Q%q %Y"),
    "weeks": WEEKS.strftime("%G-W%V"),
    "nanoseconds": [str(1704067200123456789 + 10**8 * n) for n in range(40)],
    "microseconds": [str(1704067200123456 + 10**5 * n) for n in range(40)],
}


@pytest.mark.parametrize("calendar", CALENDARS)
def test_the_rows_that_are_added_follow_the_files_calendar_and_spelling(tubal, calendar):
    stamps = list(CALENDARS[calendar])
    pd.DataFrame({"date": stamps, "v": WAVE}).drop([12, 22, 23, 24, 26]).to_csv("a.csv", index=False)
    in_place(tubal, "a.csv", "--add-rows")
    later = pd.read_csv("a.csv", dtype={"date": str})
    assert later.date.tolist() == stamps and later.v.between(18.5, 21.5).all()


def test_neither_a_merged_cell_nor_a_formulas_empty_text_is_a_gap(tubal):
    book = openpyxl.Workbook()
    for row in [("v", "w"), *((None if np.isnan(v) else v, n / 7) for n, v in enumerate(WAVE))]:
        book.active.append(row)
    book.active.merge_cells("B3:B5")
    book.active["B9"] = '=IF(1,"")'
    book.save("plain.xlsx")
    with zipfile.ZipFile("plain.xlsx") as old, zipfile.ZipFile("a.xlsx", "w") as new:
        for part in old.namelist():  # as Excel saves it
            new.writestr(part, old.read(part).replace(b'<c r="B9">', b'<c r="B9" t="str">'))
    outcome = tubal("fill", "a.xlsx", "-o", "b.xlsx", *QUICK)
    assert (outcome.status, outcome.err) == (0, "")
    sheet = openpyxl.load_workbook("b.xlsx", read_only=True).active
    assert [sheet[cell].value for cell in ("B4", "B5", "B9")] == [None, None, '=IF(1,"")'] and sheet["A7"].value > 19


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp1251", "shift_jis", "utf-16-le", "utf-16-be", "utf-32-be"])
def test_text_outside_the_gaps_comes_back_byte_for_byte(tubal, encoding):
    names = {"cp1252": "°C;µg", "cp1251": "Темп;Влага", "shift_jis": "温度;湿度"}.get(encoding, "ñ −3.5;≤λ")
    lines = [names, *(f'"{v}";  {n % 7}' for n, v in enumerate(WAVE))]
    text = "\ufeff" * encoding.endswith("be") + "\r\n".join(lines)
    Path("a.csv").write_bytes(text.encode(encoding))
    in_place(tubal, "a.csv")
    later = Path("a.csv").read_bytes().decode(encoding).split("\r\n")
    assert [old == new for old, new in zip(text.split("\r\n"), later, strict=True)] == [True, *~np.isnan(WAVE)]


def test_classes_are_read_back_though_their_flags_have_joined_them(tubal):
    xr = pytest.importorskip("xarray")
    cover = np.where(GAPS, -1, field(24) > 20).astype("i1")
    xr.Dataset({"cover": (("y", "x"), cover, {"flag_values": np.int8([0, 1]), "_FillValue": -1})}).to_netcdf("a.nc")
    in_place(tubal, "a.nc", "--flags")
    assert (xr.load_dataset("a.nc").cover_filled == GAPS).all()


def test_overviews_beside_a_scene_go_into_it_without_a_word(tubal):
    with rasterio.open("a.tif", "w", "GTiff", 24, 24, 1, dtype="float32", nodata=0, **ON_A_MAP) as file:
        file.write(np.where(GAPS, 0, field(24)), 1)
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("a.tif", "r+") as file:
        file.build_overviews([2])
    assert Path("a.tif.ovr").exists()
    in_place(tubal, "a.tif")
    with rasterio.open("a.tif", overview_level=0) as file:
        assert file.read().all()
