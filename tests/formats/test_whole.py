"""Pictures, MATLAB, HDF5, NIfTI, SEG-Y and TOTEM come back with all that they held, or say what is lost."""

import io
import struct
import sys
from pathlib import Path
from xml.etree import ElementTree

import h5py
import imagecodecs
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageCms, ImageSequence

from tests.helpers import photo, smooth_data
from tests.samples import mat73, totem
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read
from tubalcli.run import in_memory

pytestmark = pytest.mark.usefixtures("tubal")
CUBE = smooth_data((8, 12, 6))


def again(name, change=lambda array: array, **options):
    data = read(name, ReadOptions.parse(options))
    data.write(Path("recovered"), change(data.array.astype(float)))
    return data


def test_a_hyperstack_keeps_its_axes_and_its_spacing():
    stack = (255 * CUBE).astype("u1").transpose(2, 0, 1).reshape(3, 2, 8, 12)
    facts = {"axes": "ZCYX", "spacing": 2.5, "unit": "um", "Labels": list("abcdef")}
    tifffile.imwrite("a.tif", stack, imagej=True, resolution=(4, 5), metadata=facts)
    again("a.tif")
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("recovered.tif") as new:
        assert_array_equal(new.asarray(), stack)
        assert (new.imagej_metadata, new.pages[0].resolution) == (old.imagej_metadata, (4, 5))


@pytest.mark.parametrize(
    ("bands", "options"), [(4, {"photometric": "rgb", "compression": "lzw"}), (1, {"bitspersample": 12})]
)
def test_a_fourth_band_and_twelve_bits_are_returned_whole(bands, options):
    values = (4000 * CUBE[..., :bands]).astype("u2").squeeze()
    tifffile.imwrite("a.tif", values, **options)
    assert_array_equal(again("a.tif").array, values)
    with tifffile.TiffFile("a.tif") as old, tifffile.TiffFile("recovered.tif") as new:
        assert_array_equal(new.asarray(), values)
        for key in ("bitspersample", "compression", "extrasamples"):
            assert getattr(new.pages[0], key) == getattr(old.pages[0], key)


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif", "a.webp"])
def test_a_picture_keeps_its_profile_and_its_resolution(name):
    profile, exif = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), Image.Exif()
    exif[0x010F] = "maker"
    Image.fromarray(photo()).save(name, icc_profile=profile, dpi=(300, 150), exif=exif)
    again(name)
    old, new = Image.open(name), Image.open(next(Path().glob("recovered.*")))
    assert (new.info["icc_profile"], new.getexif()[0x010F]) == (profile, "maker")
    assert_allclose(
        np.array(new.info.get("dpi", 0), float), np.array(old.info.get("dpi", 0), float), atol=0.02
    )  # PNG counts whole dots in a metre


@pytest.mark.parametrize("name", ["a.gif", "a.png"])
def test_an_animation_keeps_each_frames_time(name):
    first, *rest = (Image.fromarray((255 * frame).astype("u1")) for frame in CUBE.T[:4])
    first.save(name, save_all=True, append_images=rest, duration=[500, 70, 1200, 30])
    again(name, frames="1:4")
    assert [frame.info["duration"] for frame in ImageSequence.Iterator(Image.open("recovered.png"))] == [70, 1200, 30]


@pytest.mark.parametrize(
    "content", [b"P5\n3 1\n100\n\0\x32\x64", b"P2 # plain\n3 1\n100\n0 50 100", b"P5\n3 1\n1000\n\0\0\0\x32\0\x64"]
)
def test_a_pgm_keeps_its_own_white(content):
    Path("a.pgm").write_bytes(content)
    data = again("a.pgm", lambda array: array * 100)
    assert data.array.tolist() == [[0, 50, 100]]
    back = read("recovered.pgm")
    assert back.array[0, 2] == back.bounds(back.known).high == (1000 if b"1000" in content else 100)


@pytest.mark.parametrize("depth", [8, 12, 16])
def test_jpeg_2000_is_exact_at_any_depth(depth):
    values = (CUBE[..., :3] * 2**depth).astype("u1" if depth == 8 else "u2")
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(values, reversible=True, bitspersample=depth))
    assert_array_equal(again("a.jp2").array, values)
    assert_array_equal(imagecodecs.jpeg2k_decode(Path("recovered.jp2").read_bytes()), values)


def test_an_array_in_a_struct_is_found_named_and_put_back():
    scipy.io.savemat(
        "a.mat", {"scene": {"cube": CUBE, "name": "kept"}, "wavelength": np.arange(6.0)}, do_compression=True
    )
    assert again("a.mat", np.negative).notes == ("the variable is scene.cube; --var chooses another: wavelength",)
    back = scipy.io.loadmat("recovered.mat", simplify_cells=True)
    assert_array_equal(back["scene"]["cube"], -CUBE)
    assert (back["scene"]["name"], back["wavelength"].tolist()) == ("kept", list(range(6)))


def test_an_object_beside_the_array_is_copied_as_it_is():
    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    file = io.BytesIO()
    scipy.io.savemat(file, {"m": np.uint32([[1, 2]])})
    flags = element(6, struct.pack("<II", 17, 0))
    string = element(
        14, flags + element(1, b"label") + element(1, b"MCOS") + element(1, b"string") + file.getvalue()[128:]
    )
    scipy.io.savemat("a.mat", {"X": CUBE})
    Path("a.mat").write_bytes(Path("a.mat").read_bytes() + string)
    assert_array_equal(again("a.mat").array, CUBE)
    assert Path("recovered.mat").read_bytes().endswith(string)


def test_sparse_matrices_are_arrays_and_their_parts_are_not(tubal):
    mask = scipy.sparse.csc_array(CUBE[..., 0] > 0.4)
    scipy.io.savemat("a.mat", {"X": CUBE, "M": mask})
    facts = tubal("inspect", "a.mat", "--observed", "a.mat", "--mask-var", "M", "--json").json
    assert facts["sampling_rate"] == mask.toarray().mean()
    mat73(Path("b.mat"), np.zeros((1, 1)))
    with h5py.File("b.mat", "r+") as file:
        file.create_group("A").attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_sparse": np.uint64(8)})
        file["A/data"], file["A/ir"], file["A/jc"] = 2.0 * mask.data, mask.indices, mask.indptr
    assert_array_equal(again("b.mat", np.negative).array, 2.0 * mask.toarray())
    assert_array_equal(read("recovered.mat").array, -2.0 * mask.toarray())


def test_big_endian_matlab_4():
    matrix = CUBE[..., 0]
    Path("a.mat").write_bytes(struct.pack(">5i", 1000, 8, 12, 0, 2) + b"X\0" + matrix.T.astype(">f8").tobytes())
    assert_array_equal(again("a.mat").array, matrix)
    assert_array_equal(scipy.io.loadmat("recovered.mat")["X"], matrix)


def test_hdf5_and_npz_keep_their_other_arrays_and_no_fill_reads_as_a_gap():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("a", data=np.uint8([[0, 1], [2, 0]]), compression="gzip").attrs["_FillValue"] = np.uint8(0)
        file["b"], file.attrs["title"] = [1, 2], "kept"
    again("a.h5")
    with h5py.File("recovered.h5") as file:
        assert (file["a"][:].tolist(), file["a"].compression) == ([[1, 1], [2, 1]], "gzip")
        assert (file["b"][:].tolist(), file.attrs["title"]) == ([1, 2], "kept")
    np.savez("a.npz", a=CUBE, b=[1, 2])
    again("a.npz")
    assert np.load("recovered.npz")["b"].tolist() == [1, 2]


def test_a_dataset_that_is_stored_in_another_file_leaves_that_file_alone():
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("a", data=CUBE, external="values.raw")
    again("a.h5", np.negative)
    assert_array_equal(read("a.h5").array, CUBE)
    assert_array_equal(read("recovered.h5").array, -CUBE)


def test_a_nifti_pair_is_read_and_cifti_is_refused(tubal):
    nibabel = pytest.importorskip("nibabel")
    nibabel.Nifti1Pair(CUBE, np.diag([2, 3, 4, 1])).to_filename("a.img")
    assert_array_equal(again("a.img").array, read("a.hdr").array)
    assert nibabel.load("recovered.img").affine[1, 1] == 3
    axes = nibabel.cifti2.SeriesAxis(0, 1, 8), nibabel.cifti2.BrainModelAxis.from_mask(np.ones(12), name="cortex_left")
    nibabel.Cifti2Image(CUBE[..., 0], axes).to_filename("a.dtseries.nii")
    assert tubal("complete", "a.dtseries.nii").refused("CIFTI")


@pytest.mark.parametrize("sample_format", [1, 5])  # IBM and IEEE
def test_segy_gets_its_dead_and_absent_traces_and_keeps_its_headers(tubal, sample_format):
    segyio = pytest.importorskip("segyio")
    lines, crosslines, samples = np.ogrid[:6, :8, :40]
    truth = np.sin((samples + 0.5 * lines + 0.3 * crosslines) / 3).astype("f4")
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = sample_format, range(40), 47
    with segyio.create("a.sgy", spec) as file:
        file.text[0] = b"kept".ljust(3200)
        for trace, (i, j) in enumerate(place for place in np.ndindex(6, 8) if place != (3, 4)):
            file.header[trace] = {189: 100 + i, 193: 10 + 2 * j, 181: 25 * j, 29: 2 if trace == 9 else 1, 71: -10}
            file.trace[trace] = truth[i, j] + (trace == 9) if trace != 18 else 0 * truth[i, j]
    outcome = tubal("complete", "a.sgy", "--method", "smooth", "--out", "out")
    assert "2 dead, and 1 absent" in outcome.err
    with segyio.open("out/recovered.sgy") as file:
        assert_allclose(segyio.tools.cube(file), truth, atol=0.1)
        assert set(file.attributes(29)[:]) == {1} and set(file.attributes(71)[:]) == {-10}
        assert file.header[28][181] == 100
    old, new = Path("a.sgy").read_bytes(), Path("out/recovered.sgy").read_bytes()
    assert new[: 3600 + 9 * 400] == old[: 3600 + 9 * 400]


def test_totem_comes_back_under_its_own_root():
    for file in totem(Path("tm"), CUBE[:3, :3, :4]).iterdir():
        flows = file.read_text().replace("<IntraTM>", '<IntraTM ASID="20965">')
        file.write_text(f"<TrafficMatrixFile><info><date>x</date><units>kbps</units></info>{flows}</TrafficMatrixFile>")
    (lost := sorted(Path("tm").iterdir())[2]).unlink()
    again("tm", np.nan_to_num)
    root = ElementTree.parse(Path("recovered", lost.name)).getroot()
    assert (root.tag, root.find("IntraTM").attrib) == ("TrafficMatrixFile", {"ASID": "20965"})
    assert [element.text for element in root.find("info")] == ["2005-01-02T00:00:00", "kbps"]
    assert len(root.findall("IntraTM/src/dst")) == 9


@pytest.mark.parametrize("fault", ["ValueError('numpy.dtype size changed')", "ImportError('libhdf5.so')"])
def test_a_library_that_cannot_load_is_no_damaged_file(tubal, monkeypatch, tmp_path, fault):
    mat73(Path("a.mat"), CUBE)
    Path("h5py.py").write_text(f"raise {fault}")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("h5py", "tubalcli.formats.grids.hdf5"):
        monkeypatch.delitem(sys.modules, name, raising=False)
    outcome = tubal("inspect", "a.mat")
    assert outcome.refused("h5py cannot be imported") and "damaged" not in outcome.err


def test_a_write_that_must_fail_is_refused_before_the_solve(tubal, monkeypatch):
    def fail(*arguments, **options):
        raise NotImplementedError("no encoder")

    tifffile.imwrite("a.tif", CUBE[..., 0])
    monkeypatch.setattr(tifffile.TiffWriter, "write", fail)
    monkeypatch.setattr(in_memory, "solve", None)
    assert tubal("complete", "a.tif", "--out", "out", "--quiet").refused("cannot be written", "no encoder")
    assert not Path("out").exists()


def test_a_disk_that_is_too_small_is_refused_before_the_solve(tubal, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: type("Usage", (), {"free": 1000}))
    monkeypatch.setattr(in_memory, "solve", None)
    assert tubal("complete", "synthetic:50x50x10:2", "--quiet").refused("free")
