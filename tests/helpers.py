"""Small data, and the command line as a function."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter

from tubalcli.damage.masks import make_mask
from tubalcli.damage.synthetic import low_tubal_rank
from tubalcli.methods.names import NAMES, ours

ROOT = Path(__file__).parent.parent
_BESIDE = ROOT.parent / "shared" / "data"
PUBLIC = Path(os.environ.get("TUBAL_DATA", _BESIDE if _BESIDE.exists() else ROOT / "data"))
TUBAL = [sys.executable, "-m", "tubalcli"]
_NEEDS_TORCH = pytest.mark.skipif(not find_spec("torch"), reason="PyTorch is the extra [torch]")
EVERY_METHOD = [pytest.param(name, marks=[_NEEDS_TORCH] * ours(name).needs_torch) for name in NAMES]


def public(name):
    if not (PUBLIC / name).exists():
        pytest.skip(f"the public data set {name} is absent; TUBAL_DATA names its folder")
    return PUBLIC / name


def relative_error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def planted(shape, rank, rate, seed=0):
    return low_tubal_rank(shape, rank, seed), make_mask("entries", shape, rate, seed)


def smooth_data(shape, seed=0):
    """Two separable waves on an offset, in [0.1, 0.9]: every model here can fit them."""
    rng = np.random.default_rng(seed)
    total = np.full(shape, 0.5)
    for size in (0.3, 0.1):
        waves = [np.cos(np.arange(n) / max(n, 12) * rng.uniform(2, 6) + rng.uniform(0, 1)) for n in shape]
        total += size * np.prod(np.meshgrid(*waves, indexing="ij"), axis=0)
    return total


def photo(size=48):
    from skimage import data

    return data.astronaut()[60:252:2, 130:322:2][:size, :size].copy()


def field(size, seed=0):
    """Rough at every scale, like a landscape."""
    rng = np.random.default_rng(seed)
    return 20 + sum(width**1.6 * gaussian_filter(rng.normal(size=(size, size)), width) for width in (1, 2, 4, 8))


def sea(land=True):
    """Days x latitude x longitude."""
    data = 290 + 30 * gaussian_filter(np.random.default_rng(0).normal(size=(12, 28, 32)), (1, 3, 3))
    if land:
        data[:, :10, :12] = np.nan
    return data


def stations(days=30):
    """Hours x stations: a daily cycle, shared weather, and noise."""
    rng, hours = np.random.default_rng(0), np.arange(24 * days)[:, None]
    weather = gaussian_filter(rng.normal(size=(len(hours), 3)), (6, 0)) @ rng.normal(size=(3, 10))
    return (
        30 + rng.uniform(3, 9, 10) * np.sin(2 * np.pi * hours / 24) + 12 * weather + rng.normal(0, 0.5, weather.shape)
    )


def hourly(count, **columns):
    return pd.DataFrame(columns, pd.date_range("2024-03-04", periods=count, freq="h", name="time"))


def weather(count=240):
    """A cycle, its mirror image in another unit, and a random walk far from zero."""
    rng = np.random.default_rng(0)
    heat = 5 * np.sin(2 * np.pi * np.arange(count) / 24) + 6 * gaussian_filter(rng.normal(size=count), 8)
    return hourly(
        count,
        temperature=np.round(3 + heat + rng.normal(0, 0.2, count), 2),
        humidity=np.round(0.65 - 0.03 * heat + rng.normal(0, 0.004, count), 3),
        pressure=np.round(101_000 + rng.normal(0, 20, count).cumsum(), 1),
    )


def with_gaps(frame, share=0.1):
    """Scattered ones, and an outage in each column."""
    rng = np.random.default_rng(1)
    gaps = rng.random(frame.shape) < share
    for column, start in enumerate(rng.integers(len(frame) - 10, size=frame.shape[1])):
        gaps[start : start + 10, column] = True
    return frame.mask(gaps)


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def markdown_in(folder):
    """The summary, without the spaces that align its tables."""
    return re.sub(r" +", " ", Path(folder, "summary.md").read_text("utf-8"))


def rows_of(folder):
    with (Path(folder) / "runs.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def metrics_of(folder):
    """What must be equal however a sweep was run."""
    keys = ("dataset", "label", "sampling_rate", "seed", "status", "psnr", "ssim", "fsim", "rel_error", "iterations")
    return sorted(tuple(row[key] for key in keys) for row in rows_of(folder))


def finished(folder):
    """Each finished run's record as it is on disk, which changes if the run is repeated."""
    return {path.parent.name: path.read_bytes() for path in Path(folder).glob("runs/*/result.json")}


def wait_for(condition, seconds=90):
    """It sleeps for most of the time, so as to leave the CPUs to what it waits for."""
    start = time.monotonic()
    while True:
        asked = time.monotonic()
        if value := condition():
            return value
        assert asked < start + seconds, "the condition never held"
        time.sleep(0.01 + 3 * (time.monotonic() - asked))


def run_process(*arguments, timeout=200, **options):
    return subprocess.run([*TUBAL, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options)


def in_a_browser(page, profile, width=1280):
    """The document after its scripts have run."""
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--window-size={width},800"]
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = ["chromium", *flags, f"--user-data-dir={profile}", "--dump-dom", Path(page).absolute().as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout


def compiled(folder, main="main"):
    """The log of a document with a bibliography, after the passes that settle its references."""
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    latex = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", main]
    for command in (latex, ["bibtex", main], latex, latex):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-800:]
    return Path(folder, f"{main}.log").read_text("latin-1")
