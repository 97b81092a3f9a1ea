"""Small files of every format, written without tubal's own writers."""

from datetime import datetime, timedelta

import h5py
import numpy as np
import png
import pydicom
import pytest
import scipy.io
import tifffile
from PIL import Image

SAMPLES = {}
"""name: (folder, rng, (rows, columns)) -> (path, the array that it holds, reading options)"""


def sample(name, file, dtype, rest=(), top=None, **options):
    def register(save):
        def make(folder, rng, plane):
            shape, kind = (*plane, *rest), np.dtype(dtype)
            whole = (
                rng.integers(top or 250, size=shape)
                if kind.kind == "f"
                else rng.integers(top or np.iinfo(kind).max, size=shape)
            )
            array = (whole / 8 if kind.kind == "f" else whole).astype(kind)
            array = array[: min(plane), : min(plane)] if name == "totem" else array
            save(folder / file, array)
            return folder / file, array, {key: value.format(*plane) for key, value in options.items()}

        SAMPLES[name] = make

    return register


def pillow(path, array):
    Image.fromarray(array).save(path, lossless=True)


def pypng(depth):
    def save(path, array):
        with path.open("wb") as file:
            png.Writer(*array.shape[1::-1], greyscale=array.ndim == 2, bitdepth=depth).write(
                file, array.reshape(len(array), -1).tolist()
            )

    return save


def animation(path, array):
    first, *rest = (Image.fromarray(frame) for frame in np.moveaxis(array, -1, 0))
    first.save(path, save_all=True, append_images=rest, lossless=True)


def frames(path, array):
    path.mkdir()
    for index in range(array.shape[-1]):
        pillow(path / f"{index + 8}.png", array[..., index])


def mat73(path, array):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("X", data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def hdf5(path, array):
    with h5py.File(path, "w") as file:
        file["group/x"] = array


def y4m(path, luma, chroma=128):
    rows, columns, count = luma.shape
    planes = np.repeat(np.broadcast_to(np.uint8(chroma), 2), -(-rows // 2) * -(-columns // 2)).tobytes()
    header, mark = (
        (f"YUV4MPEG2 W{columns} H{rows} F25:1 C420jpeg\n".encode(), b"FRAME\n") if path.suffix == ".y4m" else (b"", b"")
    )
    path.write_bytes(header + b"".join(mark + luma[..., i].tobytes() + planes for i in range(count)))


def mkv(path, array):
    av = pytest.importorskip("av")
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", 25)
        (stream.height, stream.width), stream.pix_fmt = array.shape[:2], "bgr0" if array.ndim == 4 else "gray"
        for frame in np.moveaxis(array, -1, 0):
            container.mux(
                stream.encode(av.VideoFrame.from_ndarray(frame.copy(), format="rgb24" if array.ndim == 4 else "gray"))
            )
        container.mux(stream.encode())


def envi(path, array, interleave, more=""):
    array.transpose({"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}[interleave]).tofile(path.with_suffix(".raw"))
    code, order = {"u2": 12, "i2": 2, "f4": 4}[array.dtype.str[1:]], int(array.dtype.str[0] == ">")
    sizes = "lines = {}\nsamples = {}\nbands = {}".format(*array.shape)
    path.write_text(f"ENVI\n{sizes}\ndata type = {code}\nbyte order = {order}\ninterleave = {interleave}\n{more}")


def nifti(path, array):
    pytest.importorskip("nibabel").Nifti1Image(array, np.eye(4)).to_filename(path)


def totem(path, array):
    path.mkdir()
    for slot in range(array.shape[2]):
        rows = ("".join(f'<dst id="{j + 8}">{value}</dst>' for j, value in enumerate(row)) for row in array[:, :, slot])
        body = "".join(f'<src id="{i + 8}">{row}</src>' for i, row in enumerate(rows))
        time = datetime(2005, 1, 1, 23, 30) + timedelta(minutes=15 * slot)
        (path / f"IntraTM-{time:%Y-%m-%d-%H-%M}.xml").write_text(f"<IntraTM>{body}</IntraTM>")
    return path


def table(path, array):
    lines = [",".join([f"2005-01-01 {i}:00", *map(str, row)]) for i, row in enumerate(array)]
    path.write_text("\n".join(["time" + ",flow" * array.shape[1], *lines, ""]))


for bits in (1, 2, 4, 8, 16):
    sample(f"png-{bits}", "a.png", "u2" if bits > 8 else "u1", top=2**bits)(pypng(bits))
sample("png-16-colour", "a.png", "u2", (3,))(pypng(16))
for suffix in ("bmp", "webp", "ppm"):
    sample(suffix, f"a.{suffix}", "u1", (3,))(pillow)
sample("gif", "a.gif", "u1")(pillow)
sample("gif-animated", "a.gif", "u1", (3,))(animation)
sample("png-animated", "a.png", "u1", (3, 2))(animation)
sample("tiff-float", "a.tif", "f4")(lambda path, a: tifffile.imwrite(path, a, byteorder=">"))
sample("tiff-pages", "a.tif", "u2", (3,))(
    lambda path, a: tifffile.imwrite(path, np.moveaxis(a, -1, 0), photometric="minisblack")
)
sample("tiff-planar", "a.tif", "u2", (3,))(
    lambda path, a: tifffile.imwrite(
        path, np.moveaxis(a, -1, 0), photometric="rgb", planarconfig="separate", compression="lzw"
    )
)
sample("tiff-bands", "a.tif", "i2", (6,))(
    lambda path, a: tifffile.imwrite(path, a, photometric="minisblack", planarconfig="contig")
)
sample("tiff-colour-pages", "a.tif", "u1", (3, 2))(
    lambda path, a: tifffile.imwrite(path, np.moveaxis(a, -1, 0), photometric="rgb")
)
sample("npz", "a.npz", "i4", (2,))(lambda path, a: np.savez_compressed(path, file_=a))
sample("mat", "a.mat", "f4", (2,))(lambda path, a: scipy.io.savemat(path, {"X": a}))
sample("mat73", "a.mat", "f8", (2,))(mat73)
sample("hdf5", "a.h5", "i2", (2,))(hdf5)
sample("folder", "frames", "u1", (3, 4))(frames)
sample("y4m", "a.y4m", "u1", (3,))(y4m)
sample("yuv", "a.yuv", "u1", (3,), size="{1}x{0}")(y4m)
sample("video", "a.mkv", "u1", (4,))(mkv)
sample("video-colour", "a.mkv", "u1", (3, 4), colour="true")(mkv)
for order, dtype in (("bil", "u2"), ("bip", "i2"), ("bsq", "f4")):
    sample(f"envi-{order}", "a.hdr", dtype, (4,))(
        lambda path, a, order=order: envi(path, a.astype(a.dtype.newbyteorder(">")), order)
    )
sample("nifti", "a.nii", "i2", (4,))(nifti)
sample("totem", "tm", "f8", (3,))(totem)
sample("csv", "a.csv", "f8")(table)


def dicom(path, pixels, bits=16, syntax="1.2.840.10008.1.2.1", **elements):
    """`pixels` are rows x columns, after any frames."""
    file = pydicom.Dataset()
    file.file_meta = pydicom.dataset.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = syntax
    file.SOPClassUID, file.SOPInstanceUID, file.PatientName = "1.2.840.10008.5.1.4.1.1.2", "1.2.3", "kept"
    file.set_pixel_data(pixels, "MONOCHROME2", bits, generate_instance_uid=False)
    for keyword, value in elements.items():
        setattr(file, keyword, value)
    file.save_as(path, enforce_file_format=True)
