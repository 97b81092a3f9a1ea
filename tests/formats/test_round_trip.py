"""One rule for all formats: outside its gaps, the output is the input as its own library reads it, metadata too.

A maker writes a file with seeded options, and returns its name, any options, and the function that reads such a file:
to the values, with NaN or a mask in the gaps, and all else.
"""

import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import h5py
import imagecodecs
import numpy as np
import openpyxl
import pandas as pd
import png
import pydicom
import pytest
import rasterio
import scipy.io
import tifffile
from PIL import Image

from tests.helpers import field
from tests.samples import dicom, envi, totem

SEEDS = range(int(os.environ.get("TUBAL_TEST_SEEDS", 5)))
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
        new = ("PixelData", "SOPInstanceUID", "ImageType")
        return coded(file.pixel_array), [file.file_meta.TransferSyntaxUID, *(e for e in file if e.keyword not in new)]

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


def archive(pick):
    values = pick.values(pick("i8", "u2", "f4"), CODE, 3)
    pick(np.savez, np.savez_compressed)("a.npz", t=np.asarray(values, order=pick("C", "F")), by=["us"], step=3)

    def seen(name):
        with np.load(name) as file:
            return coded(file["t"]), (file["t"].strides, file["by"].tolist(), file["step"].item())

    return "a.npz", ("--missing-value", CODE), seen


def cube(pick):
    kind, path = pick("<u2", ">i2", "<f4"), Path("a.hdr")
    envi(path, pick.values(kind, CODE, 4).T.copy(), pick("bip", "bil", "bsq"), f"data ignore value = {CODE}\n")
    size = Path("a.raw").stat().st_size
    Path("a.raw").write_bytes(Path("a.raw").read_bytes() + pick(b"", b"a trailer"))

    def seen(name):
        content = Path(name).with_suffix(".raw").read_bytes()
        return coded(np.frombuffer(content[:size], kind)), (Path(name).read_bytes(), content[size:])

    return "a.hdr", (), seen


def seismic(pick):
    segyio = pytest.importorskip("segyio")
    spec, traces = segyio.spec(), pick.values("f4", 1) * (np.arange(12) % pick(4, 5) != 1)[:, None]
    spec.format, spec.samples, spec.tracecount, spec.endian = pick(1, 5), range(16), 12, pick("big", "little")
    with segyio.create("a.sgy", spec) as file:
        file.text[0], file.trace = b"ours".ljust(3200), traces
        file.header = [{21: 100 + number, 29: 1, 71: -10} for number in range(12)]

    def seen(name):
        with segyio.open(name, ignore_geometry=True, endian=spec.endian) as file:
            return np.ma.masked_equal(file.trace.raw[:], 0), (
                file.text[0],
                dict(file.bin),
                list(map(dict, file.header)),
            )

    return "a.sgy", (), seen


def traffic(pick):
    for file in totem(Path("a"), pick.values("f8", np.nan, 6)[:, :6, :8]).iterdir():
        file.write_text(file.read_text().replace("<IntraTM>", f'<IntraTM ASID="{pick(1, 2)}">'))

    def seen(name):
        roots = [ElementTree.parse(file).getroot() for file in sorted(Path(name).iterdir())]
        flows = np.array([[float(each.text) for each in root.iter("dst")] for root in roots])
        return flows, [[(each.tag, each.attrib) for each in root.iter()] for root in roots]

    return "a", (), seen


def by_pillow(name):
    with Image.open(name) as image:
        pixels = np.asarray(image.convert("L") if image.format == "GIF" else image)
        facts = {key: image.info.get(key) for key in ("comment", "xmp", "icc_profile", "transparency")}
        return coded(pixels), (image.format, image.format == "GIF" or image.mode, facts, dict(image.getexif()))


def small_picture(pick):
    name, planes = pick(("a.bmp", 1), ("a.bmp", 3), ("a.tga", 3), ("a.pcx", 3), ("a.gif", 1), ("a.webp", 3))
    exif = Image.Exif()
    exif[271] = "maker"
    options = {"a.webp": {"lossless": True, "exif": exif, "xmp": b"<x/>"}, "a.gif": {"comment": b"ours"}}.get(name, {})
    Image.fromarray(np.dstack(pick.values("u1", CODE, planes)).squeeze()).save(name, **options)
    return name, ("--missing-value", CODE), by_pillow


def indexed(pick):
    indices = np.where(pick.gaps, 0, 1 + pick.values("u1") // 8 % 3).astype("u1")
    palette = [(CODE,) * 3, (200, 0, 0), (0, 90, 0), (30, 30, 250)]
    writer = png.Writer(16, 12, palette=palette, bitdepth=pick(2, 4, 8), gamma=pick(None, 0.5))
    with open("a.png", "wb") as file:
        writer.write(file, indices.tolist())

    def seen(name):
        *_, rows, facts = png.Reader(name).read()
        return np.ma.masked_equal(np.array(list(rows)), 0), facts

    return "a.png", ("--missing-value", CODE), seen


def portable(pick):
    (name, planes), (top, kind) = pick(("a.pgm", 1), ("a.ppm", 3)), pick((255, "u1"), (4095, ">u2"))
    header = b"P%d\n%s16 12\n%d\n" % (5 + planes // 3, pick(b"", b"# ours\n"), top)
    Path(name).write_bytes(header + np.dstack(pick.values("u2", CODE, planes)).astype(kind).tobytes())

    def seen(name):
        content = Path(name).read_bytes()
        return coded(np.frombuffer(content, kind, offset=len(header))), content[: len(header)]

    return name, ("--missing-value", CODE), seen


def wavelet(pick):
    values = np.dstack(pick.values(pick("u1", "u2"), CODE, pick(1, 3))).squeeze()
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(values, codecformat="jp2", reversible=True))
    return "a.jp2", ("--missing-value", CODE), lambda name: (coded(imagecodecs.imread(name)), None)


def frames(pick):
    Path("a").mkdir()
    for number, plane in enumerate(pick.values("u1", CODE, 3), pick(0, 9)):
        Image.fromarray(plane).save(f"a/{number}.png", dpi=(300, 300))

    def seen(name):
        read = {file.name: by_pillow(file) for file in sorted(Path(name).iterdir())}
        return np.ma.stack([each[0] for each in read.values()]), {key: each[1] for key, each in read.items()}

    return "a", ("--missing-value", CODE), seen


def planes(pick):
    name, header, mark = pick(
        ("a_16x12.yuv", b"", b""), ("a.y4m", b"YUV4MPEG2 W16 H12 F30:1 A1:1 XBY=us\n", b"FRAME\n")
    )
    colours = bytes([pick(90, 128)] * 96)
    Path(name).write_bytes(header + b"".join(mark + luma.tobytes() + colours for luma in pick.values("u1", CODE, 3)))

    def seen(name):
        content = Path(name).read_bytes()
        return coded(np.frombuffer(content, "u1", offset=len(header))), content[: len(header)]

    return name, ("--missing-value", CODE), seen


def video(pick):
    av, name = pytest.importorskip("av"), pick("a.mkv", "a.mp4", "a.mov")
    with av.open(name, "w") as file:
        file.metadata["title"] = "ours"
        stream = file.add_stream("libx264", pick(25, 30), {"qp": "0"}, width=16, height=12, pix_fmt="yuv420p")
        for luma in pick.values("u1", CODE, 3):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(np.r_[luma, np.full((6, 16), 90, "u1")], "yuv420p")))
        file.mux(stream.encode())

    def seen(name):
        with av.open(name) as file:
            read = list(file.decode(video=0))
            return coded(np.array([each.to_ndarray() for each in read])), (
                file.metadata["title"],
                [e.time for e in read],
            )

    return name, ("--missing-value", CODE), seen


MAKERS = [netcdf, zarr, geotiff, tiff, picture, hdf5, matlab, numpy, nifti, medical, text, parquet, workbook]
MAKERS += [archive, cube, seismic, traffic, small_picture, indexed, portable, wavelet, frames, planes, video]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", MAKERS)
def test_outside_its_gaps_the_output_is_the_input(tubal, tmp_path_factory, make, seed):
    """In place, which is refused if the command's own comparison finds any loss."""
    name, options, seen = make(Dice(seed))
    copy = shutil.copytree(".", tmp_path_factory.mktemp("before"), dirs_exist_ok=True)
    outcome = tubal("fill", name, "-o", name, "--force", "--method", "smooth", "--quiet", *options)
    assert outcome.status == 0, outcome.err
    (before, facts), (after, kept) = seen(f"{copy}/{name}"), seen(name)
    gaps, left = (np.ma.getmaskarray(np.ma.masked_invalid(each)) for each in (before, after))
    assert gaps.any() and not left.any() and after.dtype == before.dtype
    assert (np.asarray(after)[~gaps] == np.asarray(before)[~gaps]).all()
    assert kept == facts
