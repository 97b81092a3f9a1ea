"""Files as users have them: the true values in, and the same form out."""

import struct
from pathlib import Path

import h5py
import numpy as np
import png
import pytest
import scipy.io
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from skimage.transform import resize

from tests.helpers import photo, public, smooth_data
from tests.samples import SAMPLES, envi, mat73, totem, y4m
from tubalcli import InputError
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import content_hash, read

CUBE = np.arange(60.0).reshape(3, 4, 5)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(name, **options):
    return read(str(name), ReadOptions.parse(options))


def written(data, estimate, folder, **options):
    """What comes back from the file that `data` writes."""
    folder.mkdir()
    data.write(folder / "recovered", np.asarray(estimate, float))
    return load(min(folder.iterdir()), **options)


@pytest.mark.parametrize("kind", SAMPLES)
@given(seed=st.integers(0, 999), rows=st.integers(2, 9), columns=st.integers(5, 9))
def test_every_format_round_trips(tmp_path_factory, kind, seed, rows, columns):
    folder, rng = tmp_path_factory.mktemp("trip"), np.random.default_rng(seed)
    path, expected, options = SAMPLES[kind](folder, rng, (rows, columns))
    data = load(path, **options)
    assert_array_equal(data.array, expected, strict=True)
    shuffled = rng.permutation(expected.ravel()).reshape(expected.shape)
    back = written(data, shuffled, folder / "out", **options)
    assert_array_equal(back.array, shuffled, strict=True)
    assert back.depth == data.depth


@pytest.mark.parametrize(
    "kind", ["y4m", "yuv", "envi-bil", "totem", "csv", "png-16-colour", "npz", "tiff-pages", "gif"]
)
@given(seed=st.integers(0, 10**6), cut=st.booleans())
def test_a_mangled_file_gives_a_result_or_a_refusal(tmp_path_factory, kind, seed, cut):
    folder, rng = tmp_path_factory.mktemp("mangled"), np.random.default_rng(seed)
    path, _, options = SAMPLES[kind](folder, rng, (4, 6))
    victim = min(path.iterdir()) if path.is_dir() else path
    content = bytearray(victim.read_bytes())
    for place in rng.integers(min(len(content), 120), size=0 if cut else 3):
        content[place] = rng.choice(list(b'09,;"\n .-<\0\xff'))
    victim.write_bytes(content[: rng.integers(len(content))] if cut else content)
    try:
        data = load(path, **options)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
        assert not isinstance(error.__context__.__cause__, IndexError | TypeError) or kind not in (
            "csv",
            "y4m",
            "totem",
        )
    else:
        (folder / "out").mkdir()
        data.write(folder / "out/recovered", np.nan_to_num(data.array.astype(float)))
        assert any((folder / "out").iterdir())


@pytest.mark.parametrize("kind", [kind for kind in SAMPLES if kind not in ("csv", "folder", "totem", "yuv")])
def test_a_truncated_file_is_refused_by_name(tubal, tmp_path, kind):
    path, _, _ = SAMPLES[kind](tmp_path, np.random.default_rng(0), (30, 40))
    victim = path.with_suffix(".raw") if kind.startswith("envi") else path
    victim.write_bytes(victim.read_bytes()[: victim.stat().st_size * 6 // 10])
    assert tubal("inspect", path).refused(path.name)


def test_empty_mislabelled_and_unknown_files_are_refused(tubal):
    Path("empty.png").touch()
    Image.fromarray(photo()).save("really.png", "JPEG")
    Path("book.ods").write_bytes(b"PK\3\4...")
    Path("page.mp4").write_text("#EXTM3U\nother.ts")
    assert tubal("inspect", "empty.png").refused("empty.png", "is empty")
    assert tubal("inspect", "really.png").refused("really.png", "JPEG")
    assert tubal("inspect", "book.ods").refused("book.ods", ".csv")
    assert tubal("inspect", "page.mp4").refused("page.mp4")


def test_a_header_that_claims_too_much_is_refused_at_once(tubal):
    with open("huge.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("x", (10**6, 10**6), "f4", chunks=(10, 10))
    Path("huge.y4m").write_bytes(b"YUV4MPEG2 W9999999 H9999999\nFRAME\n")
    Image.new("RGB", (2, 2)).save("huge.bmp")
    content = Path("huge.bmp").read_bytes()
    Path("huge.bmp").write_bytes(content[:18] + struct.pack("<ii", 10**6, 10**6) + content[26:])
    for name in ("huge.npy", "huge.h5", "huge.y4m", "huge.bmp"):
        assert tubal("inspect", name).refused(name, "GB", "the limit is")


def test_awkward_paths(tubal):
    Path("été [1] (copy)").mkdir()
    Image.fromarray(photo()).save("été [1] (copy)/PHOTO 1.JPG", "JPEG")
    assert tubal("complete", "été [1] (copy)/PHOTO 1.JPG", "--method", "tnn", "--out", "out").status == 0
    assert Path("out/recovered.png").exists()


def test_values_outside_the_range_are_clipped_and_rounded(tmp_path):
    Image.new("L", (4, 1)).save("a.png")
    assert written(load("a.png"), [[-9, 0.6, 254.4, 300]], tmp_path / "out").array.tolist() == [[0, 1, 254, 255]]


def test_alpha_is_not_data(tmp_path):
    Image.fromarray(np.array([[[10, 0], [20, 128], [30, 255]]], np.uint8)).save("a.png")
    data = load("a.png")
    assert (data.array.tolist(), data.known.tolist()) == ([[10, 20, 30]], [[False, True, True]])
    assert written(data, data.array, tmp_path / "out").known.all()
    assert np.asarray(Image.open("out/recovered.png"))[0, :, 1].tolist() == [255, 128, 255]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pictures_are_turned_as_a_viewer_shows_them(orientation):
    from PIL import ImageOps

    exif, picture = Image.Exif(), Image.fromarray(photo()[:16, :24])
    exif[0x0112] = orientation
    for name in ("a.jpg", "a.png"):
        picture.save(name, exif=exif)
        assert_array_equal(load(name).array, ImageOps.exif_transpose(Image.open(name)))
    tifffile.imwrite("a.tif", np.asarray(picture), extratags=[(274, "H", 1, orientation, True)])
    assert_array_equal(load("a.tif").array, load("a.png").array)


@pytest.mark.parametrize(
    ("name", "mode"), [("a.jpg", "CMYK"), ("a.tif", "CMYK"), ("a.tif", "P"), ("a.gif", "P"), ("a.png", "P")]
)
def test_other_colour_models_become_rgb(name, mode):
    Image.fromarray(photo()).convert(mode).save(name)
    assert_array_equal(load(name).array, Image.open(name).convert("RGB"))


def test_arrays_are_the_same_however_they_are_stored():
    np.save("f.npy", np.asfortranarray(CUBE).astype(">f8"))
    scipy.io.savemat("v5.mat", {"X": CUBE, "size": [3, 4, 5], "note": "text", "map": np.eye(3)})
    mat73(Path("v73.mat"), CUBE)
    for name in ("f.npy", "v5.mat", "v73.mat"):
        assert_array_equal(load(name).array, CUBE, strict=True)


def test_several_candidates_pickles_and_complex_data_are_refused(tubal):
    scipy.io.savemat("two.mat", {"a": CUBE, "b": CUBE[1:]})
    np.save("pickle.npy", np.array([{"a": 1}], object))
    scipy.io.savemat("complex.mat", {"z": CUBE * 1j})
    assert tubal("inspect", "two.mat").refused("a (3x4x5)", "b (2x4x5)", "--var")
    assert tubal("inspect", "two.mat", "--var", "b", "--json").json["shape"] == [2, 4, 5]
    assert tubal("inspect", "pickle.npy").refused("pickle")
    assert tubal("inspect", "complex.mat").refused("complex")


def test_video_frames_and_colour_can_be_chosen(tmp_path):
    luma = np.arange(60, 60 + 4 * 6 * 5, dtype=np.uint8).reshape(4, 6, 5)
    y4m(Path("a.y4m"), luma, chroma=90)
    part = load("a.y4m", frames="1:3")
    assert_array_equal(part.array, luma[..., 1:3])
    colour = load("a.y4m", frames="1:3", colour=True).array
    assert colour.shape == (4, 6, 3, 2)
    assert_array_equal(written(part, part.array, tmp_path / "out", colour=True).array, colour)
    y4m(Path("red.y4m"), np.full((2, 2, 1), 81, np.uint8), chroma=(90, 240))
    assert_allclose(load("red.y4m", colour=True).array[0, 0, :, 0], [255, 0, 0], atol=1)
    with pytest.raises(InputError, match="there are 5"):
        load("a.y4m", frames="0:100")


def test_raw_video_needs_its_size():
    for name in ("clip_qcif.yuv", "clip.yuv", "clip_176x144.yuv"):
        Path(name).write_bytes(bytes(176 * 144 * 3))
    assert load("clip_qcif.yuv").array.shape == load("clip_176x144.yuv").array.shape == (144, 176, 2)
    with pytest.raises(InputError, match="--size"):
        load("clip.yuv")
    with pytest.raises(InputError, match="not whole 100x100"):
        load("clip.yuv", size="100x100")


def test_a_folder_is_read_in_numeric_order(tubal):
    Path("frames").mkdir()
    for number in range(1, 11):
        Image.new("L", (4, 3), number).save(f"frames/{number}.png")
    before = content_hash("frames")
    for name in (".DS_Store", "Thumbs.db", "._1.png", "notes.txt"):
        Path("frames", name).write_bytes(b"\0\1junk")
    assert load("frames").array[0, 0].tolist() == list(range(1, 11))
    assert content_hash("frames") == before
    Image.new("L", (5, 3)).save("frames/7.png")
    assert content_hash("frames") != before
    assert tubal("inspect", "frames").refused("7.png", "3x5", "3x4")


def test_envi_keeps_its_metadata_and_its_ignore_value(tmp_path):
    envi(
        Path("a.hdr"), CUBE.astype("<u2"), "bsq", "data ignore value = 0\n; a comment\nwavelength = {1, 2,\n3, 4, 5}\n"
    )
    data = load("a.raw")
    assert_array_equal(data.known, CUBE != 0)
    assert written(data, CUBE, tmp_path / "out").known.all()
    assert Path("out/recovered.hdr").read_bytes() == Path("a.hdr").read_bytes()


def test_nifti_keeps_its_scaling_and_its_affine(tmp_path):
    nibabel = pytest.importorskip("nibabel")
    affine = np.diag([2.0, -3, 4, 1])
    image = nibabel.Nifti1Image(CUBE.astype(np.int16), affine)
    image.header.set_slope_inter(0.1, -7)
    image.header["descrip"] = "kept"
    image.to_filename("a.nii.gz")
    data = load("a.nii.gz")
    assert_allclose(data.array, CUBE / 10 - 7, rtol=1e-6)
    assert_array_equal(written(data, data.array, tmp_path / "out").array, data.array)
    back = nibabel.load("out/recovered.nii.gz")
    assert (back.get_data_dtype(), back.header["descrip"].item()) == (np.int16, b"kept")
    assert_array_equal(back.affine, affine)


def test_an_absent_time_slot_is_a_gap():
    folder = totem(Path("tm"), CUBE[:, :3])
    sorted(folder.iterdir())[2].unlink()
    assert_array_equal(load(folder).array, np.where(np.arange(5) == 2, np.nan, CUBE[:, :3]))
    min(folder.iterdir()).write_text('<!DOCTYPE a [<!ENTITY b "c">]><IntraTM/>')
    with pytest.raises(InputError, match="IntraTM-2005"):
        load(folder)


def test_a_clip_gets_a_preview_and_metrics_for_each_frame(tubal):
    y4m(Path("a.y4m"), (255 * smooth_data((16, 20, 8))).astype(np.uint8))
    assert tubal("complete", "a.y4m", "--frames", "2:8", "--method", "tnn", "--out", "out").status == 0
    assert Image.open("out/preview.gif").n_frames == 6
    table = np.genfromtxt("out/frames.csv", delimiter=",", names=True)
    scores = tubal("score", "a.y4m", "out/recovered.npy", "--frames", "2:8", "--json").json
    assert_allclose(table["psnr"], scores["per_frame"]["psnr"])
    assert table["ssim"].mean() == pytest.approx(scores["ssim"])


def test_pngsuite_is_read_and_written_at_its_true_depth(tmp_path):
    for path in public("formats/pngsuite").glob("*.png"):
        width, height, rows, info = png.Reader(bytes=path.read_bytes()).read()
        pixels = np.array(list(rows)).reshape(height, width, -1)
        pixels = (
            np.array([entry[:3] for entry in info["palette"]])[pixels[..., 0]]
            if info["planes"] == 1 and "palette" in info
            else pixels
        )
        data = load(path)
        assert_array_equal(np.atleast_3d(data.array), pixels[..., : 1 if info["greyscale"] else 3], err_msg=path.name)
        assert_array_equal(written(data, data.array, tmp_path / path.stem).array, data.array, strict=True)
        assert data.bounds(data.known).high == (
            255 if pixels.shape[2] == 3 and info["planes"] == 1 else 2 ** info["bitdepth"] - 1
        )


@pytest.mark.parametrize("size", [(7, 9), (40, 31)])
def test_resizing_is_bicubic_and_stays_within_the_datas_range(tmp_path, size):
    clip = np.random.default_rng(0).integers(2, size=(20, 24, 3, 2)) * np.array([1.0, 0.5])
    np.save(tmp_path / "a.npy", clip)
    resized = read(str(tmp_path / "a.npy"), ReadOptions(resize="{}x{}".format(*size))).array
    assert_allclose(resized, resize(clip, (*size, 3, 2), order=3, mode="edge"), atol=1e-6)
