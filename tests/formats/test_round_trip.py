"""One rule for all formats: outside its gaps, the output is the input as its own library reads it, metadata too.

A maker writes a file with seeded options, and returns its name, any options, and the function that reads such a file:
to the values, with NaN or a mask in the gaps, and all else.
"""

import h5py
import numpy as np
import openpyxl
import pandas as pd
import png
import pydicom
import pytest
import rasterio
import scipy.io
import tifffile

from tests.helpers import field
from tests.samples import dicom

SEEDS = range(5)
CODE = 7  # no reading has it


class Dice:
    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)
        self.gaps = self._rng.random((12, 16)) < 0.15

    def __call__(self, *choices):
        return choices[self._rng.integers(len(choices))]

    def values(self, kind, gap=CODE, *planes):
        values = np.stack([4.3 * field(16, n)[:12] for n in range(max(planes, default=1))])
        values = np.where(self.gaps, gap, values).astype(kind)
        return values if planes else values[0]


def coded(values):
    return np.ma.masked_equal(values, CODE)


def netcdf(pick):
    library = pytest.importorskip("netCDF4")
    model = pick("NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA")
    kind, mark = pick("i2", "i4", "f4", "f8"), pick("_FillValue", "missing_value")
    packing = {"zlib": pick(True, False), "chunksizes": pick(None, (1, 5, 7))} if "4" in model[6] else {}
    with library.Dataset("a.nc", "w", format=model) as file:
        sizes = {"time": pick(None, 2), "lat": 12, "lon": 16}
        axes = [file.createDimension(*each) for each in sizes.items()]
        made = file.createVariable("t", kind, axes, fill_value=CODE if mark == "_FillValue" else None, **packing)
        made[:2] = pick.values(kind, CODE, 2)
        made.setncatts({"missing_value": np.array(CODE, kind), "units": "°C"})
        made.setncatts(pick({}, {"scale_factor": 0.013, "add_offset": 273.15}, {"least_significant_digit": 1}))
        file.createVariable("lat", "f4", ["lat"])[:], file.history = np.arange(12), "made"

    def seen(name):
        with library.Dataset(name) as file:
            facts = [(v.dimensions, v.dtype, v.__dict__, v.filters(), v.chunking()) for v in file.variables.values()]
            return file["t"][:], repr([facts, file.__dict__, file.data_model, file.dimensions, file["lat"][:]])

    return "a.nc", (), seen


def zarr(pick):
    xr = pytest.importorskip("xarray")
    encoding = {"chunks": pick((12, 16), (5, 7))} | pick({}, {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1})
    given = xr.Dataset({"t": (("y", "x"), pick.values("f4", np.nan), {"units": "K"})}, {"y": range(12)}, {"by": "us"})
    given.to_zarr("a.zarr", zarr_format=pick(2, 3), encoding={"t": encoding}, consolidated=False)

    def seen(name):
        read = xr.load_dataset(name, engine="zarr", consolidated=False)
        return read.t.to_numpy(), repr([read.attrs, read.t.attrs, read.t.encoding, read.y.to_numpy()])

    return "a.zarr", (), seen


def geotiff(pick):
    kind, count = pick("u1", "i2", "u2", "f4", "f8"), pick(1, 3, 4, 5)
    profile = {"compress": pick(None, "lzw", "deflate", "zstd"), "interleave": pick("band", "pixel"), "nodata": CODE}
    profile |= pick({}, {"tiled": True, "blockxsize": 16, "blockysize": 16}) | {"crs": pick("EPSG:4326", "EPSG:3035")}
    place = rasterio.Affine(0.1, pick(0, 0.01), 5, 0, -0.1, 50)
    with rasterio.open("a.tif", "w", "GTiff", 16, 12, count, dtype=np.dtype(kind), transform=place, **profile) as file:
        file.write(pick.values(kind, CODE, count))
        file.update_tags(AREA_OR_POINT=pick("Area", "Point"), SENSOR="ours")
        file.scales, file.descriptions = [pick(1, 0.5)] * count, [f"b{n}" for n in range(count)]
        file.build_overviews(pick([], [2]))

    def seen(name):
        with rasterio.open(name) as file:
            facts = file.profile, file.tags(), file.scales, file.descriptions, file.colorinterp, file.overviews(1)
            return file.read(masked=True), facts

    return "a.tif", (), seen


def tiff(pick):
    options = {
        "compression": pick(None, "zlib", "lzw"),
        "byteorder": pick("<", ">"),
        "resolution": pick((1, 1), (72, 9)),
    }
    tifffile.imwrite("a.tif", pick.values(pick("u1", "u2", "f4"), CODE, pick(1, 5)), description="ours", **options)

    def seen(name):
        with tifffile.TiffFile(name) as file:
            page = file.pages[0]
            facts = page.dtype, page.description, page.resolution, page.compression, file.byteorder
            return coded(np.array([each.asarray() for each in file.pages])), facts

    return "a.tif", ("--missing-value", CODE), seen


def picture(pick):
    is_grey, has_alpha, depth = pick(True, False), pick(True, False), pick(8, 16)
    planes = [*pick.values("u2", CODE, 1 if is_grey else 3), *[np.full((12, 16), pick(200, 2**depth - 1))] * has_alpha]
    writer = png.Writer(16, 12, greyscale=is_grey, alpha=has_alpha, bitdepth=depth, gamma=pick(None, 0.5))
    with open("a.png", "wb") as file:
        writer.write(file, np.dstack(planes).reshape(12, -1).tolist())

    def seen(name):
        *_, rows, facts = png.Reader(name).read()
        return coded(np.array(list(rows))), facts

    return "a.png", ("--missing-value", CODE), seen


def hdf5(pick):
    with h5py.File("a.h5", "w") as file:
        options = {"compression": pick(None, "gzip"), "chunks": pick(None, (5, 7))}
        made = file.create_dataset("g/t", data=pick.values(pick("<i2", ">i4", "<f4", ">f8")), **options)
        made.attrs["_FillValue"], file.attrs["by"], file["other"] = CODE, "us", 3

    def seen(name):
        with h5py.File(name) as file:
            t = file["g/t"]
            return coded(t[:]), (t.dtype, t.compression, t.chunks, dict(t.attrs), dict(file.attrs), file["other"][()])

    return "a.h5", (), seen


def matlab(pick):
    scipy.io.savemat("a.mat", {"t": pick.values(pick("u1", "i4", "f4")), "by": "us"}, do_compression=pick(True, False))

    def seen(name):
        read = scipy.io.loadmat(name)
        return coded(read["t"]), (read["t"].dtype, read["by"].tolist())

    return "a.mat", ("--missing-value", CODE), seen


def numpy(pick):
    np.save("a.npy", np.asarray(pick.values(pick("u1", ">i2", "f2", "f4", "i8")), order=pick("C", "F")))
    return "a.npy", ("--missing-value", CODE), lambda name: (coded(read := np.load(name)), (read.dtype, read.strides))


def nifti(pick):
    nibabel = pytest.importorskip("nibabel")
    name, kind = pick("a.nii", "a.nii.gz"), pick(nibabel.Nifti1Image, nibabel.Nifti2Image)
    image = kind(pick.values(pick("i2", "f4", "f8"), CODE, 3).T, np.diag([2, 3, pick(4, -4), 1]))
    slope = pick(1, 0.375)
    image.header.set_slope_inter(slope, 0)
    image.header["descrip"] = "ours"
    image.to_filename(name)

    def seen(name):
        read = nibabel.load(name)
        return coded(read.dataobj.get_unscaled()), (read.header.binaryblock, read.dataobj.slope)

    return name, ("--missing-value", CODE * slope), seen


def medical(pick):
    slope, syntax = pick(1, 2.5), pick("1.2.840.10008.1.2", "1.2.840.10008.1.2.1")
    dicom("a.dcm", pick.values(pick("u2", "i2"), CODE, pick(1, 3)).squeeze(), pick(12, 16), syntax, RescaleSlope=slope)

    def seen(name):
        file = pydicom.dcmread(name)
        return coded(file.pixel_array), [each for each in (*file.file_meta, *file) if each.keyword != "PixelData"]

    return "a.dcm", ("--missing-value", CODE * slope), seen


def table(pick):
    frame = pd.DataFrame(pick.values("f8", np.nan).T, pd.date_range("2024-03-01", periods=16, name="time")).iloc[:, :4]
    return frame.add_prefix("c").assign(note=pick("a, b", 'say "x"', "=1+1 "), c1=lambda f: f.c1.round())


def parts(frame):
    return frame.filter(regex=r"c\d").astype(float).to_numpy(), (list(frame), frame.note.tolist(), frame.index.tolist())


def text(pick):
    name, options = pick("a.csv", "a.csv.gz"), pick({}, {"sep": ";", "decimal": ","}, {"sep": "\t"})
    options |= {"encoding": pick("utf-8", "utf-8-sig", "utf-16")}
    table(pick).to_csv(name, na_rep=pick("", "NA"), quoting=pick(0, 1), lineterminator=pick("\n", "\r\n"), **options)
    return name, (), lambda name: parts(pd.read_csv(name, index_col=0, **options))


def parquet(pick):
    library = pytest.importorskip("pyarrow.parquet")
    frame = table(pick).astype({"c0": pick("f4", "f8"), "c1": pick("Int16", "f8"), "note": pick("category", "string")})
    frame.tz_localize(pick(None, "Asia/Tokyo")).to_parquet("a.parquet", compression=pick(None, "zstd"))

    def seen(name):
        values, facts = parts(pd.read_parquet(name))
        return values, (
            facts,
            library.read_schema(name),
            library.read_metadata(name).row_group(0).column(0).compression,
        )

    return "a.parquet", (), seen


def workbook(pick):
    with pd.ExcelWriter("a.xlsx") as file:
        table(pick).assign(note="a, b").to_excel(file, sheet_name="data", freeze_panes=pick(None, (1, 1)))
        file.book["data"]["B3"].number_format = pick("0.0", "0%")
        file.book.create_sheet("other")["A1"] = "=data!B2"

    def seen(name):
        (values, facts), book = parts(pd.read_excel(name, index_col=0)), openpyxl.load_workbook(name)
        return values, (facts, book["data"].freeze_panes, book["data"]["B3"].number_format, book["other"]["A1"].value)

    return "a.xlsx", (), seen


MAKERS = [netcdf, zarr, geotiff, tiff, picture, hdf5, matlab, numpy, nifti, medical, text, parquet, workbook]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", MAKERS)
def test_outside_its_gaps_the_output_is_the_input(tubal, make, seed):
    name, options, seen = make(Dice(seed))
    outcome = tubal("fill", name, "-o", "out/", "--method", "smooth", "--quiet", *options)
    assert outcome.status == 0, outcome.err
    (before, facts), (after, kept) = seen(name), seen(f"out/{name}")
    gaps, left = (np.ma.getmaskarray(np.ma.masked_invalid(each)) for each in (before, after))
    assert gaps.any() and not left.any() and after.dtype == before.dtype
    assert (np.asarray(after)[~gaps] == np.asarray(before)[~gaps]).all()
    assert kept == facts
