from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import rows_of
from tubalcli import InputError
from tubalcli.algebra import tubal_rank
from tubalcli.base.bounds import Bounds
from tubalcli.damage import outages
from tubalcli.damage.masks import make_mask
from tubalcli.damage.noise import add_noise
from tubalcli.damage.recipe import DEFAULT_RATES, FIXED_RATES, Damage
from tubalcli.damage.synthetic import low_tubal_rank

PLANE_KINDS = [kind for kind in DEFAULT_RATES if kind not in (*outages.KINDS, *FIXED_RATES)]

SHAPE = (120, 150, 10)


@pytest.mark.parametrize("kind", PLANE_KINDS)
@pytest.mark.parametrize("rate", [0.3, 0.8])
def test_masks_keep_their_share_and_follow_the_seed(kind, rate):
    mask = make_mask(kind, SHAPE, rate, 0)
    assert mask.mean() == pytest.approx(rate, abs=0.015)
    assert (mask == make_mask(kind, SHAPE, rate, 0)).all()
    assert (mask != make_mask(kind, SHAPE, rate, 1)).any()
    whole_tubes = (mask == mask[:, :, :1]).all()
    assert whole_tubes == (kind not in ("entries", "frame-pixels", "frames"))


def test_frame_pixels_hides_a_pixels_colours_together_and_anew_in_each_frame():
    mask = make_mask("frame-pixels", (40, 30, 3, 6), 0.5, 0)
    assert (mask == mask[:, :, :1]).all()
    assert np.mean(mask[..., 0] == mask[..., 1]) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("kind", PLANE_KINDS)
@pytest.mark.parametrize("shape", [(9,), (1, 9), (3, 2, 3, 2)])
def test_masks_fit_any_shape(kind, shape):
    assert make_mask(kind, shape, 0.5, 0).shape == shape


def test_a_mosaic_is_rggb_and_fields_alternate():
    mosaic = make_mask("bayer", (4, 6, 3, 2), 1 / 3, 5)
    assert (mosaic.sum(axis=2) == 1).all()
    assert (mosaic.argmax(axis=2) == np.tile([[0, 1], [1, 2]], (2, 3))[..., None]).all()
    assert make_mask("interlaced", (3, 2, 3, 2), 0.5, 5)[:, 1, 2].tolist() == [[1, 0], [0, 1], [1, 0]]
    assert (make_mask("interlaced", (3, 2, 3), 0.5, 5).T == [1, 0, 1]).all()


def test_a_mosaic_needs_colours_and_has_one_rate(tubal):
    assert tubal("complete", "sample:camera", "--mask-type", "bayer").refused("needs three colours")
    options = "--mask-type", "bayer", "--resize", "24x24", "--method", "smooth", "--json"
    assert tubal("complete", "sample:coffee", *options, "--sampling-rate", "50%").refused("always keeps 33%")
    assert tubal("complete", "sample:coffee", *options).json["sampling_rate"] == pytest.approx(1 / 3, abs=1e-3)


def test_structured_masks_have_their_structure():
    stripes, frames, grid = (make_mask(kind, SHAPE, 0.8, 0) for kind in ("stripes", "frames", "grid"))
    assert (stripes == stripes[:1]).all()
    assert (frames == frames[:1, :1]).all()
    assert (grid == grid.any(axis=0, keepdims=True) & grid.any(axis=1, keepdims=True)).all()


def test_noise_has_its_level_and_spares_the_gaps():
    clean, observed = np.full(SHAPE, 100, np.uint8), make_mask("entries", SHAPE, 0.5, 0)

    def added(noise):
        difference = add_noise(clean, observed, noise, Bounds(0, 255), 0) - clean
        assert not difference[~observed].any()
        return difference[observed]

    assert added("gaussian:0.05").std() == pytest.approx(12.75, rel=0.02)
    assert set(added("salt-pepper:0.1")) == {-100, 0, 155}
    assert np.mean(added("salt-pepper:0.1") != 0) == pytest.approx(0.1)
    outliers = added("outliers:0.2:20")
    assert np.mean(outliers != 0) == pytest.approx(0.2)
    assert outliers[outliers != 0].std() == pytest.approx(10, rel=0.03)


def added(noise, roles=()):
    clean = np.full(SHAPE, 100, np.uint8)
    return add_noise(clean, np.ones(SHAPE, bool), noise, Bounds(0, 255), 0, roles) - clean


def test_noises_add_up_in_their_order():
    gaussian, impulses = added("gaussian:0.05"), added("salt-pepper:0.1")
    assert_allclose(added("gaussian:0.05+salt-pepper:0.1"), np.where(impulses, impulses, gaussian))
    assert_allclose(added("salt-pepper:0.1+gaussian:0.05"), impulses + gaussian)
    assert added("gaussian:0.03+gaussian:0.04").std() == pytest.approx(0.05 * 255, rel=0.02)


def test_stripes_and_dead_lines_take_whole_columns_of_single_bands():
    stripes, dead = added("stripes:0.2:0.1"), added("dead-lines:0.05")
    for lines, share in ((stripes, 0.2), (dead, 0.05)):
        assert (lines == lines[:1]).all()
        assert np.mean(lines != 0) == pytest.approx(share)
        assert not (lines != 0).all(axis=2).any()
    assert (stripes.min(), stripes.max()) == pytest.approx((-25.5, 25.5), rel=0.05)
    assert set(dead.ravel()) == {-100, 0}
    bands_first = added("dead-lines:0.05", ("band", "space", "space"))
    assert (bands_first == bands_first[:, :1]).all()


def test_the_command_and_a_spec_sum_alike(tubal):
    given = ["synthetic:9x8x3:1", "--method", "tnn", "--noise", "gaussian:5%", "--noise", "stripes:0.2"]
    record = tubal("complete", *given, "--json").json
    noises = "[[gaussian:0.05, stripes:0.2], gaussian:0.05 + stripes:0.2, stripes:0.2]"
    Path("spec.yaml").write_text(f"dataset: {given[0]}\nmethod: tnn\nnoise: {noises}")
    assert tubal("sweep", "spec.yaml", "--out", "out").status == 0
    both, one = rows_of("out")
    assert (both["noise"], one["noise"]) == ("gaussian:0.05+stripes:0.2", "stripes:0.2")
    assert float(both["rel_error"]) == pytest.approx(record["metrics"]["rel_error"]) != float(one["rel_error"])


def test_synthetic_data_has_its_rank():
    assert tubal_rank(low_tubal_rank((12, 9, 5), 4, 0)) == 4


def test_spellings_of_one_recipe_are_equal():
    assert Damage.parse({"sampling_rate": "30%", "noise": "Gaussian:5%"}) == Damage(
        sampling_rate=0.3, noise="gaussian:0.05"
    )


@pytest.mark.parametrize(
    ("given", "hint"),
    [
        ({"sampling_rate": 30}, "did you mean 0.3"),
        ({"sampling_rate": "0,3"}, "decimal point"),
        ({"sampling_rate": "nan"}, "above 0"),
        ({"noise": "gaussian"}, "gaussian:0.1"),
        ({"noise": "saltpepper:0.1"}, "Did you mean 'salt-pepper'"),
        ({"noise": "gaussian:0.1+stripes:0.1:7"}, "offset"),
        ({"mask_type": "pixel"}, "Did you mean 'pixels'"),
    ],
)
def test_bad_recipes_are_refused(given, hint):
    with pytest.raises(InputError, match=hint):
        Damage.parse(given)


@pytest.mark.parametrize("kind", ["outages", "blackouts"])
def test_outages_run_along_time(kind):
    hidden = ~make_mask(kind, (6, 2000), 0.8, 0, ("item", "time"))
    assert hidden.mean() == pytest.approx(0.2, abs=0.002)
    assert (hidden[:, 1:] & hidden[:, :-1]).sum() > 0.9 * hidden.sum()
    assert (hidden == hidden[0]).all() == (kind == "blackouts")


def test_clouds_are_patches_that_cover_every_band_and_move():
    hidden = ~make_mask("clouds", (5, 3, 80, 90), 0.7, 0, ("time", "band", "space", "space"))
    assert hidden.mean() == pytest.approx(0.3, abs=0.002)
    assert (hidden[..., 1:] & hidden[..., :-1]).sum() > 0.8 * hidden.sum()
    assert (hidden == hidden[:, :1]).all()
    assert (hidden[0] != hidden[1]).mean() > 0.2
    with pytest.raises(InputError, match="two axes of space"):
        make_mask("clouds", (50, 5), 0.7, 0, ("time", "item"))


def test_poisson_noise_has_the_variance_of_its_photons():
    noise = added("poisson:51")  # so a photon is 5 levels, and a level of 100 is 20 of them
    assert abs(noise.mean()) < 0.5 and noise.std() == pytest.approx(5 * 20**0.5, rel=0.02)
    assert not (noise % 5).any()


def test_a_deviation_can_differ_by_band():
    deviations = added("gaussian:0.02:0.2", ("band", "space", "space")).std(axis=(1, 2)) / 255
    assert 0.015 < deviations.min() < 0.04 and 0.18 < deviations.max() < 0.24


@pytest.mark.parametrize("noise", ["poisson:0.1", "poisson:30%", "gaussian:0.2:0.1", "poisson:30:2"])
def test_a_noise_that_cannot_be_meant_is_refused(noise):
    with pytest.raises(InputError, match="give"):
        Damage.parse({"noise": noise})
