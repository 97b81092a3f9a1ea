"""The compiled groups against their plain NumPy statement, and the cache that keeps them."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import photo
from tubalcli.algebra.patches import FastGroups, PlainGroups, searches_in
from tubalcli.base import kernels


@pytest.mark.parametrize("kind", [PlainGroups, FastGroups])
def test_groups_hold_alike_patches_and_average_back(kind):
    rng = np.random.default_rng(0)
    tiled = np.tile(rng.normal(size=(1, 4, 4)), (1, 8, 9)).astype(np.float32)
    searches, other = searches_in(tiled.shape[1:], 6, 3, 10), rng.normal(size=tiled.shape).astype(np.float32)
    assert_allclose(kind(tiled, 6, searches, 6).shrunk(tiled, 1e3), tiled, atol=1e-5)  # each patch is its group's mean
    assert np.abs(kind(tiled, 6, searches, 6).shrunk(other, 1e3) - other).mean() > 0.3


@pytest.mark.parametrize(
    ("shape", "count", "reach"), [((3, 48, 41), 40, 10), ((1, 6, 30), 7, 3), ((2, 47, 48), 21, 20)]
)
@pytest.mark.parametrize("strength", [0.002, 0.05, 5])
def test_the_kernels_agree_with_numpy(shape, count, reach, strength):
    planes = np.moveaxis(photo() / 255, 2, 0)[tuple(map(slice, shape))] + np.random.default_rng(0).normal(
        0, 0.01, shape
    )
    planes, searches = planes.astype(np.float32), searches_in(shape[1:], 6, 5, reach)
    plain, fast = PlainGroups(planes.astype(float), 6, searches, count), FastGroups(planes, 6, searches, count)
    for each in (planes, planes**2):  # the second call uses the first one's filters
        assert_allclose(fast.shrunk(each, strength), plain.shrunk(each.astype(float), strength), atol=5e-4)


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
