"""Masks as people bring them."""

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import binary_dilation, gaussian_filter

from tests.helpers import field, photo
from tubalcli.formats.masks import MaskOptions, read_mask

QUICK = ("--method", "smooth", "--quiet")
STROKE = binary_dilation(np.eye(48, dtype=bool), iterations=2)
SOFT = np.rint(255 * gaussian_filter(STROKE * 1.0, 1.2) / gaussian_filter(STROKE * 1.0, 1.2).max()).astype(np.uint8)


def filled_pixels(tubal, *options):
    outcome = tubal("fill", "a.png", *options, "-o", "b.png", "--flags", "--force", *QUICK)
    assert outcome.status == 0, outcome.err
    return np.array(Image.open("b.flags.png"))


@pytest.mark.parametrize("pen", [(255, 0, 0), (0, 0, 255), (255, 255, 0), (40, 200, 90)])
@pytest.mark.parametrize(("ground", "option"), [(0, "--missing"), (255, "--observed")])
def test_a_stroke_in_any_colour_hides_whole_pixels(tubal, pen, ground, option):
    Image.fromarray(photo()).save("a.png")
    Image.fromarray(np.where(STROKE[..., None], pen, ground).astype(np.uint8)).save("mask.png")
    assert tubal("complete", "a.png", option, "mask.png", "--out", "run", *QUICK).status == 0
    assert (np.load("run/observed.npy") != STROKE[..., None]).all()


def test_a_speckled_mask_in_colour_still_hides_entries(tubal):
    on = np.random.default_rng(0).random((48, 48, 3)) < 0.3
    Image.fromarray(255 * on.astype(np.uint8)).save("mask.png")
    assert (read_mask("mask.png", on.shape, MaskOptions(), white_is_damaged=True).on == on).all()


@pytest.mark.parametrize(("option", "levels"), [("--missing", SOFT), ("--observed", 255 - SOFT)])
def test_a_soft_edge_is_damaged(tubal, option, levels):
    Image.fromarray(photo()).save("a.png")
    Image.fromarray(levels).save("mask.png")
    assert (filled_pixels(tubal, option, "mask.png") == (SOFT > 0)).all()
    tubal("complete", "a.png", option, "mask.png", "--out", "run", *QUICK)
    assert (np.load("run/observed.npy")[..., 0] == (SOFT == 0)).all()


def test_a_faint_stroke_counts(tubal):
    mask = np.zeros((48, 48), np.uint8)
    mask[5:8], mask[30:33, :20] = 255, 60
    Image.fromarray(photo()).save("a.png")
    Image.fromarray(mask).save("mask.png")
    assert (filled_pixels(tubal, "--missing", "mask.png") == (mask > 0)).all()


@pytest.mark.parametrize("quality", [40, 75, 95])
def test_jpeg_noise_is_no_damage(tubal, quality):
    Image.fromarray(photo()).save("a.png")
    Image.fromarray(255 * STROKE.astype(np.uint8)).save("mask.jpg", quality=quality)
    filled = filled_pixels(tubal, "--missing", "mask.jpg")
    edge = binary_dilation(STROKE) if quality < 50 else STROKE  # which so coarse a JPEG blurs
    assert filled[STROKE].all() and not filled[~edge].any()
    assert quality < 50 or not tubal("complete", "a.png", "--missing", "mask.jpg", *QUICK).err


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_cutout_keeps_its_alpha_and_its_clear_pixels_take_no_part(tubal, name):
    alpha = np.full((48, 48), 255, np.uint8)
    alpha[:, :20], alpha[:, 20] = 0, 90
    colours = np.where(alpha[..., None] > 0, 200, 7 * np.ones(3)).astype(np.uint8)
    Image.fromarray(np.dstack([colours, alpha])).save(name)
    Image.fromarray(STROKE).save("mask.png")
    assert tubal("fill", name, "--missing", "mask.png", "-o", "out/", *QUICK).status == 0
    assert (np.array(Image.open(f"out/{name}")) == np.dstack([colours, alpha])).all()


@pytest.mark.parametrize(
    ("codes", "options"),
    [
        ([4, 5, 3, 9], ("--mask-values", "3,8", "--mask-values", "9")),
        ([21824, 21952, 22280, 23888], ("--mask-bits", "3,4")),
        ([0, 1, 2, 255], ("--mask-bits", "1")),
    ],
)
def test_a_map_of_classes_needs_to_be_told_which_count(tubal, codes, options):
    kinds = np.add.outer(np.arange(32) // 9, np.arange(32) // 5) % 4
    np.save("a.npy", field(32))
    np.save("classes.npy", np.uint16(codes)[kinds])
    fill = ("fill", "a.npy", "--missing", "classes.npy", "-o", "b.npy", *QUICK)
    tubal(*fill).refused("map of classes", "--mask-values")
    tubal("complete", "a.npy", "--missing", "classes.npy", *QUICK).refused("map of classes", "--mask-values")
    assert tubal(*fill, *options).status == 0
    assert ((np.load("b.npy") != field(32)) == (kinds > 1)).all()


def test_classes_without_a_mask_and_bits_that_it_lacks_are_refused(tubal):
    np.save("a.npy", field(16))
    np.save("classes.npy", np.eye(16, dtype=np.uint8))
    tubal("fill", "a.npy", "-o", "b.npy", "--mask-values", "3").refused("--missing")
    tubal("fill", "a.npy", "-o", "b.npy", "--missing", "classes.npy", "--mask-bits", "9").refused("0 to 7")


@pytest.mark.parametrize(
    ("wrong", "right", "white"), [("--missing", "--observed", ~STROKE), ("--observed", "--missing", STROKE)]
)
def test_a_mask_that_is_the_wrong_way_round_is_refused(tubal, wrong, right, white):
    Image.fromarray(photo()).save("a.png")
    Image.fromarray(white).save("mask.png")
    tubal("complete", "a.png", wrong, "mask.png", *QUICK).refused(right, "--trust-mask")
    tubal("fill", "a.png", wrong, "mask.png", "-o", "b.png", *QUICK).refused(right, "--trust-mask")
    assert (filled_pixels(tubal, right, "mask.png") == STROKE).all()
    assert (filled_pixels(tubal, wrong, "mask.png", "--trust-mask") == ~STROKE).all()


def test_a_mask_that_keeps_only_the_paint_is_refused_however_it_is_scattered(tubal):
    paint = np.random.default_rng(0).random((48, 48)) < 0.3
    Image.fromarray(np.where(paint[..., None], np.uint8([255, 0, 0]), photo())).save("a.png")
    Image.fromarray(~paint).save("mask.png")
    tubal("fill", "a.png", "--missing", "mask.png", "-o", "b.png", *QUICK).refused("--observed")


@pytest.mark.parametrize("kind", ["random samples", "tracks in blank data"])
def test_a_mask_that_rightly_hides_nearly_everything_is_taken(tubal, kind):
    kept = np.random.default_rng(0).random((48, 48)) < 0.1 if kind == "random samples" else STROKE
    Image.fromarray(photo() if kind == "random samples" else photo() * kept[..., None]).save("a.png")
    Image.fromarray(kept).save("mask.png")
    assert (filled_pixels(tubal, "--observed", "mask.png") == ~kept).all()


@pytest.mark.parametrize("option", ["--missing", "--observed"])
@pytest.mark.parametrize(("colour", "alpha"), [(0, SOFT), (0, 255 - SOFT), (255, SOFT), (255, 255 - SOFT)])
def test_of_a_mask_in_alpha_alone_the_smaller_side_is_the_damage(tubal, option, colour, alpha):
    Image.fromarray(photo()).save("a.png")
    Image.fromarray(np.dstack([np.full((48, 48, 3), colour, np.uint8), alpha])).save("mask.png")
    assert (filled_pixels(tubal, option, "mask.png") == (SOFT > 0)).all()
    assert "smaller side" in tubal("fill", "a.png", option, "mask.png", "-o", "c.png", *QUICK).err
