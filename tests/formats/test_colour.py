"""A video's colour is filled and cropped with its luma."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image

from tests.problem.files import QUICK, filled, waves
from tubalcli.formats.reader import read

SIDE, FRAMES = 32, 4
LOGO = np.pad(np.ones((7, 7), bool), ((11, 14), (13, 12)))  # its edges cut through chroma samples
UNDER = LOGO.reshape(16, 2, 16, 2).any(axis=(1, 3))
LUMA = np.rint(150 + 15 * waves((FRAMES, SIDE, SIDE), (1, 4, 4))).astype(np.uint8)
CHROMA = np.rint(100 + 8 * waves((FRAMES, 2, 16, 16), (1, 0, 4, 4))).astype(np.uint8)


def save_clip(name):
    """With a red logo."""
    lumas, chromas = np.where(LOGO, 81, LUMA), np.where(UNDER, np.uint8([90, 240])[:, None, None], CHROMA)
    if "nv12" in name:
        chromas = np.moveaxis(chromas, 1, -1)
    frames = [luma.tobytes() + chroma.tobytes() for luma, chroma in zip(lumas, chromas, strict=True)]
    Image.fromarray(LOGO).save("mask.png")
    if name.endswith(".mkv"):
        av = pytest.importorskip("av")
        with av.open(name, "w") as file:
            stream = file.add_stream("ffv1", 25, width=SIDE, height=SIDE, pix_fmt="yuv420p")
            for frame in frames:
                planes = np.frombuffer(frame, np.uint8).reshape(-1, SIDE)
                file.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
            file.mux(stream.encode())
    elif name.endswith(".y4m"):
        Path(name).write_bytes(b"FRAME\n".join([b"YUV4MPEG2 W32 H32 F25:1 C420jpeg\n", *frames]))
    else:
        Path(name).write_bytes(b"".join(frames))


def chroma_of(name):
    return read(name).chroma.samples().transpose(3, 2, 0, 1).astype(float)


@pytest.mark.parametrize("name", ["a.y4m", "a_32x32.yuv", "a_32x32_nv12.yuv", "a.mkv"])
def test_a_masked_logo_loses_its_colour_and_the_rest_keeps_its_own(tubal, name):
    save_clip(name)
    result = chroma_of(filled(tubal, name, "--missing", "mask.png", *QUICK)[0])
    assert np.abs(result - CHROMA).max() < 6
    assert_array_equal(result[..., ~UNDER], CHROMA[..., ~UNDER])


@pytest.mark.parametrize("name", ["a.y4m", "a.mkv"])
def test_a_crop_keeps_its_colour(tubal, name):
    save_clip(name)
    assert tubal("complete", name, "--crop", "4:28,8:32", "--missing-value", 81, "--out", "run", *QUICK).status == 0
    assert np.abs(chroma_of(f"run/recovered{name[1:]}") - CHROMA[..., 2:14, 4:]).max() < 6


def test_a_mask_of_scattered_pixels_leaves_enough_colour_to_fill_from(tubal):
    save_clip("a.y4m")
    np.save("gaps.npy", LOGO[..., None] | (np.random.default_rng(0).random((SIDE, SIDE, FRAMES)) < 0.7))
    result = chroma_of(filled(tubal, "a.y4m", "--missing", "gaps.npy", *QUICK)[0])
    assert np.median(np.abs(result - CHROMA)) < 2
