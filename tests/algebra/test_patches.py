"""The compiled groups against their plain NumPy statement, and the cache that keeps them."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import photo
from tubalcli.algebra.patches.clips import tiles_of
from tubalcli.algebra.patches.groups import Groups
from tubalcli.algebra.patches.search import Search, pans_of, references_in
from tubalcli.base import kernels


def groups_of(clip, search, stride=5, *, compiled):
    references = references_in(search.places((len(clip), *clip.shape[2:])), stride, 0)
    return Groups(clip, references, search, compiled=compiled)


def panning(frames, side, speed):
    """Frames x 1 x side x side, of a rough scene that moves by `speed` pixels down and across in each."""
    scene = np.random.default_rng(0).normal(size=(400, 400)).astype(np.float32)
    return np.stack([np.roll(scene, np.multiply(speed, n), (0, 1))[None, :side, :side] for n in range(frames)])


@pytest.mark.parametrize("compiled", [False, True])
def test_groups_hold_alike_patches_and_average_back(compiled):
    rng = np.random.default_rng(0)
    tiled = np.tile(rng.normal(size=(1, 1, 4, 4)), (1, 1, 8, 9)).astype(np.float32)
    other, search = rng.normal(size=tiled.shape).astype(np.float32), Search(members=6)
    assert_allclose(groups_of(tiled, search, 3, compiled=compiled).shrunk(tiled, 1e3), tiled, atol=1e-5)
    assert np.abs(groups_of(tiled, search, 3, compiled=compiled).shrunk(other, 1e3) - other).mean() > 0.3


@pytest.mark.parametrize(
    ("shape", "search"),
    [
        ((1, 3, 48, 41), Search(reach=10)),
        ((1, 1, 6, 30), Search(members=7, reach=3)),
        ((1, 2, 47, 48), Search(members=21, reach=20)),
        ((2, 3, 20, 33), Search()),
        ((9, 1, 30, 27), Search()),
        ((5, 1, 30, 27), Search(members=9, reach=5, span=2, ageing=0.5)),
    ],
    ids=str,
)
@pytest.mark.parametrize("strength", [0.002, 0.05, 5])
def test_the_kernels_agree_with_numpy(shape, search, strength):
    frames, colours, rows, columns = shape
    scene = np.moveaxis(photo(80) / 255, 2, 0)
    clip = np.stack([scene[:colours, n : n + rows, 3 * n : 3 * n + columns] for n in range(frames)])
    clip = (clip + np.random.default_rng(0).normal(0, 0.01, shape)).astype(np.float32)
    plain, fast = groups_of(clip.astype(float), search, compiled=False), groups_of(clip, search, compiled=True)
    for each in (clip, clip**2):  # the second call uses the first one's filters
        assert_allclose(fast.shrunk(each, strength), plain.shrunk(each.astype(float), strength), atol=5e-4)


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("speed", [(0, 0), (2, -3), (-1, 13)])
def test_groups_follow_a_pan_that_is_faster_than_their_window_is_wide(compiled, speed):
    clip = panning(6, 200, speed)
    assert pans_of(clip[:, 0]).tolist() == np.outer(range(6), speed).tolist()
    means = groups_of(clip, Search(members=4), 12, compiled=compiled).shrunk(clip, 1e3)  # of each patch's group
    assert np.abs(means - clip)[2:4, :, 90:-90, 90:-90].max() < 1e-3  # near a border, a patch leaves the picture


@pytest.mark.parametrize("shape", [(1, 3, 300, 40), (31, 1, 20, 600), (13, 8, 9, 9), (5, 3, 400, 400)], ids=str)
def test_the_tiles_of_each_turn_own_each_entry_once(shape):
    for turn in range(6):
        counts = np.zeros(shape, np.int8)
        for tile in tiles_of(shape, turn):
            counts[tile.seen][tile.inner] += 1
            assert counts[tile.own].all()
        assert (counts == 1).all()


def test_the_cache_goes_where_it_can_be_written_and_trusted(monkeypatch, tmp_path):
    (tmp_path / "home").touch()  # nothing can be made under a file, even by root
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    place = kernels.folder.__wrapped__(tmp_path).parent
    assert place.parent == tmp_path
    place.chmod(0o777)
    assert kernels.folder.__wrapped__(tmp_path) is None


def test_jobs_that_start_at_once_share_a_cache_and_a_damaged_one_does_no_harm(tmp_path):
    script = tmp_path / "job.py"
    script.write_text(
        "from tubalcli.base.kernels import kernel\n"
        "@kernel('i8(i8)')\ndef twice(n):\n    return 2 * n\n"
        "print(twice(21), len(twice.stats.cache_hits))\n"
    )

    def outputs(count):
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, "stdout": subprocess.PIPE, "text": True}
        return [
            job.communicate()[0].split()
            for job in [subprocess.Popen([sys.executable, script], **options) for _ in range(count)]
        ]

    assert [output[0] for output in outputs(3)] == ["42"] * 3
    assert outputs(1) == [["42", "1"]]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert outputs(1) == [["42", "0"]]
