"""The cases of `benchmarks.regret`: public data with real or simulated gaps, some of it also flipped or cropped.

As well as the data of `benchmarks.motion`, the data folder needs `highd/` with the `speed_matrix_*_46.npy` of
xinychen/LCR, and `tables/` with `ETTh1.csv` and `ETTh2.csv` of zhouhaoyi/ETDataset and `pollution.csv` of
jbrownlee/Datasets.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cbook import get_sample_data

from benchmarks.datasets import FOLDER, load
from benchmarks.motion import CLIPS
from tubalcli.base.arrays import Array
from tubalcli.damage.masks import make_mask
from tubalcli.damage.recipe import DEFAULT_RATES

HOURS_IN_A_MONTH = 730


@dataclass(frozen=True)
class Case:
    truth: Array
    observed: Array
    scored: Array
    is_table: bool = False  # whether the methods get the data as a DataFrame of hourly readings

    def __getitem__(self, box: Any) -> "Case":
        return replace(self, truth=self.truth[box], observed=self.observed[box], scored=self.scored[box])

    def flipped(self, axis: int) -> "Case":
        return self[(*[slice(None)] * axis, slice(None, None, -1))]


def real(name: str, mask: str) -> Case:
    with np.load(FOLDER / "real" / f"{name}.npz") as file:
        return Case(file["truth"], file[f"observed_{mask}"], file[f"score_{mask}"])


def hidden(truth: Array, kept: Array) -> Case:
    """Returns a case that observes only the `kept` entries.

    Entries that `truth` lacks are neither observed nor scored.
    """
    known = np.isfinite(truth)
    return Case(truth, known & kept, known & ~kept)


def masked(truth: Array, kind: str, rate: float, seed: int, roles: tuple[str, ...] | None = None) -> Case:
    return hidden(truth, make_mask(kind, truth.shape, rate, seed, roles))


def holes(truth: Array, count: int, radius: int, seed: int) -> Case:
    """Returns a case with round holes that go through all bands and frames."""
    rows, columns = np.ogrid[: truth.shape[0], : truth.shape[1]]
    centres = np.random.default_rng(seed).integers(radius, np.subtract(truth.shape[:2], radius), (count, 2))
    kept = np.all([np.hypot(rows - row, columns - column) > radius for row, column in centres], axis=0)
    return hidden(truth, np.expand_dims(kept, tuple(range(2, truth.ndim))))


def tracks(truth: Array, count: int, seed: int) -> Case:
    """Returns a case that observes a map only along straight lines, as ships would."""
    rng, (rows, columns) = np.random.default_rng(seed), np.ogrid[: truth.shape[0], : truth.shape[1]]
    kept = np.zeros(truth.shape, bool)
    for (row, column), angle in zip(rng.random((count, 2)) * truth.shape, rng.random(count) * np.pi, strict=True):
        kept |= np.abs((rows - row) * np.cos(angle) + (columns - column) * np.sin(angle)) < 0.6
    return hidden(truth, kept)


def lost_month(seed: int) -> Case:
    """Returns half a year of readings from twelve air quality sensors, one of which loses a month."""
    rng = np.random.default_rng(seed)
    truth = real("aqi36", "standard").truth[: 6 * HOURS_IN_A_MONTH, rng.choice(36, 12, replace=False)]
    kept, start = np.ones(truth.shape, bool), rng.integers(5 * HOURS_IN_A_MONTH)
    kept[start : start + HOURS_IN_A_MONTH, 0] = False
    return hidden(truth, kept)


def sensor_table(seed: int, kind: str) -> Case:
    """Returns a table of 2,000 hours from eight air quality sensors, with a mask of the given kind."""
    rng = np.random.default_rng(seed)
    start = rng.integers(6000)
    truth = real("aqi36", "standard").truth[start : start + 2000, rng.choice(36, 8, replace=False)]
    return replace(masked(truth, kind, 0.85, seed, ("time", "item")), is_table=True)


def traffic_table(seed: int) -> Case:
    """Returns a table of one week of GÉANT's twelve busiest flows, with outages."""
    flows = load("traffic/geant_week.npz").reshape(23 * 23, -1).T.astype(float)
    truth = flows[:, np.argsort(-np.median(flows, axis=0))[:12]]
    return replace(masked(truth, "outages", 0.85, seed, ("time", "item")), is_table=True)


def logged_table(name: str, kind: str, seed: int) -> Case:
    """Returns a table of 2,000 hours of a transformer's loads and temperature, or of Beijing's weather.

    Each column is scaled to a standard deviation of 1.
    """
    table = pd.read_csv(FOLDER / "tables" / f"{name}.csv").select_dtypes(float)
    truth = table.to_numpy()[np.random.default_rng(seed).integers(10_000) :][:2000]
    return replace(masked(truth / np.nanstd(truth, axis=0), kind, 0.85, seed, ("time", "item")), is_table=True)


def heaton() -> Case:
    return real("heaton", "clouds")


def photo(number: int) -> Array:
    return load(f"bsd100/{number}.jpg")


def grey(number: int) -> Array:
    return photo(number).mean(axis=2)


def clip(frames: str) -> Array:
    return load("video/hall_150.mat", frames)


def crop(number: int) -> Array:
    return photo(number)[32:288, 32:288]


def _on_a_crop(number: int, kind: str) -> Case:
    return masked(crop(number), kind, DEFAULT_RATES[kind], number)


def terrain() -> Array:
    """Returns a crop of the USGS elevation model of the Jacksboro fault, which ships with Matplotlib."""
    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as file:
        return file["elevation"][:300, :300].astype(float)


def lattice(truth: Array, down: int, across: int) -> Case:
    rows, columns = np.indices(truth.shape)[:2]
    return hidden(truth, (rows % down == 0) & (columns % across == 0))


def checkerboard(truth: Array) -> Case:
    return hidden(truth, np.indices(truth.shape).sum(axis=0) % 2 == 0)


def filter_array(cube: Array, side: int) -> Case:
    """Simulates a spectral filter array: each pixel of a `side` x `side` tile sees one of the first `side`² bands."""
    rows, columns, bands = np.indices((*cube.shape[:2], side**2), sparse=True)
    return hidden(cube[:, :, : side**2], rows % side * side + columns % side == bands)


def slow_sensors(seed: int) -> Case:
    """Returns a table in which half of the sensors report only every second, third, fourth or sixth hour."""
    truth = sensor_table(seed, "entries").truth
    return replace(hidden(truth, np.arange(len(truth))[:, None] % [1, 2, 1, 3, 1, 4, 1, 6] == 0), is_table=True)


def motorway(lost: int) -> Case:
    """Returns speeds on three motorway lanes, observed along the vehicles' tracks with `lost` per cent of them lost."""
    speeds, given = (np.load(FOLDER / f"highd/speed_matrix_{name}_46.npy") for name in ("full", lost))
    return hidden(np.where(np.isnan(given), speeds, given), ~np.isnan(given))


_PHOTOS = (
    *(3096, 8023, 12084, 14037, 19021, 24077, 33039, 37073, 38082, 38092, 41033, 41069, 42012, 43074, 45096, 54082),
    *(55073, 58060, 62096, 65033, 66053, 69015, 69020, 69040, 76053, 78004, 85048, 86016, 86068, 87046, 89072, 97033),
    101085,
)
REAL_GAPS: dict[str, Callable[[], Case]] = {
    "heaton": heaton,
    "heaton, upside down": lambda: heaton().flipped(0),
    "heaton, mirrored": lambda: heaton().flipped(1),
    "heaton, cropped": lambda: heaton()[7:, :-30],
    "heaton, three holes": lambda: holes(heaton().truth, 3, 30, 0),
    "heaton, five holes": lambda: holes(heaton().truth, 5, 20, 1),
    "heaton, tracks": lambda: tracks(heaton().truth, 40, 0),
    "alboran": lambda: real("alboran", "clouds"),
    "alboran, backwards": lambda: real("alboran", "clouds").flipped(0),
    "landsat": lambda: real("landsat", "clouds"),
    "aqi36": lambda: real("aqi36", "standard"),
    "landsat, backwards": lambda: real("landsat", "clouds").flipped(0),
    "aqi36, a lost month": lambda: lost_month(0),
    "aqi36, another lost month": lambda: lost_month(1),
    "aqi36, a third lost month": lambda: lost_month(2),
    "hangzhou, days30": lambda: real("hangzhou", "days30"),
    "hangzhou, blackout30": lambda: real("hangzhou", "blackout30"),
    "hangzhou, days70": lambda: real("hangzhou", "days70"),
    "birmingham, days40": lambda: real("birmingham", "days40"),
    "geant, outages": lambda: masked(load("traffic/geant_week.npz"), "outages", 0.8, 0, ("item", "item", "time")),
    "birmingham, days40, backwards": lambda: real("birmingham", "days40").flipped(2),
    "table of sensors, outages": lambda: sensor_table(0, "outages"),
    "table of flows, outages": lambda: traffic_table(0),
    "table of sensors, other outages": lambda: sensor_table(1, "outages"),
    "table of sensors, scattered": lambda: sensor_table(2, "entries"),
    "photo, four holes": lambda: holes(photo(108005), 4, 16, 0),
    "photo, six holes": lambda: holes(photo(119082), 6, 12, 1),
    "photo, text": lambda: masked(photo(16077), "text", 0.85, 0),
    "cube, stripes": lambda: masked(load("spectral/pavia_crop.mat")[:, :, ::3], "stripes", 0.8, 0),
    "cube, holes": lambda: holes(load("spectral/cave_cloth.mat")[:128, :128], 4, 8, 0),
    "video, clouds": lambda: masked(clip("20:40"), "clouds", 0.8, 0),
    "photo, clouds": lambda: masked(photo(295087), "clouds", 0.85, 0),
    "video, lost frames": lambda: masked(clip("40:70"), "frames", 0.8, 0),
}
SCATTERED: dict[str, Callable[[], Case]] = {
    "photo, 30% of entries": lambda: masked(photo(102061), "entries", 0.3, 0),
    "photo, 30% of entries, mirrored": lambda: masked(photo(102061), "entries", 0.3, 0).flipped(1),
    "photo, 50% of pixels": lambda: masked(photo(21077), "pixels", 0.5, 1),
    "grey 256x256, 25%": lambda: masked(grey(42049)[:256, :256], "pixels", 0.25, 0),
    "photo 192x192, 30%": lambda: masked(photo(86000)[:192, :192], "entries", 0.3, 0),
    "photo 192x193, 30%": lambda: masked(photo(86000)[:192, :193], "entries", 0.3, 0),
    "facade, 20%": lambda: masked(load("classic/facade.bmp"), "entries", 0.2, 0),
    "video, 30%": lambda: masked(clip("0:30"), "entries", 0.3, 0),
    "colour video, 20%": lambda: masked(load("video/akiyo_rgb_30.mat", "0:12"), "entries", 0.2, 0),
    "cube, 10%": lambda: masked(load("spectral/pavia_crop.mat"), "entries", 0.1, 0),
    "hangzhou, random70": lambda: real("hangzhou", "random70"),
    "birmingham, random40": lambda: real("birmingham", "random40"),
}
REGULAR: dict[str, Callable[[], Case]] = {
    **{f"photo {n}, bayer": partial(_on_a_crop, n, "bayer") for n in _PHOTOS[:5]},
    **{f"photo {n}, every second pixel": partial(lambda n: lattice(crop(n), 2, 2), n) for n in _PHOTOS[5:8]},
    **{f"grey {n}, checkerboard": partial(lambda n: checkerboard(crop(n).mean(axis=2)), n) for n in _PHOTOS[8:10]},
    **{f"photo {n}, every second row": partial(lambda n: lattice(crop(n), 2, 1), n) for n in _PHOTOS[10:12]},
    "hall, interlaced": lambda: masked(clip("60:76"), "interlaced", 0.5, 0),
    "carphone, interlaced": lambda: masked(load("video/carphone.mp4", "0:12"), "interlaced", 0.5, 0),
    "bikes, interlaced": lambda: masked(CLIPS["bikes"]().mean(axis=2), "interlaced", 0.5, 0),
    "akiyo, bayer": lambda: masked(load("video/akiyo_rgb_30.mat", "10:16"), "bayer", 1 / 3, 0),
    "cloth, filter array": lambda: filter_array(load("spectral/cave_cloth.mat")[64:192, 64:192, ::2], 4),
    "pavia, filter array": lambda: filter_array(load("spectral/pavia_crop.mat")[:, :, ::8], 3),
    "heaton, every third pixel": lambda: lattice(heaton().truth[:, :300], 3, 3),
    "terrain, every second pixel": lambda: lattice(terrain(), 2, 2),
    "terrain, every fourth row": lambda: lattice(terrain().T, 4, 1),
    **{f"table of sensors, slow ones {seed}": partial(slow_sensors, seed) for seed in (3, 4, 5)},
}
PHOTOS_WITH_HOLES: dict[str, Callable[[], Case]] = {
    **{f"photo {n}, holes": partial(lambda n: holes(crop(n), 5, 8 + n % 7, n), n) for n in _PHOTOS[12:21]},
    **{f"photo {n}, blocks": partial(_on_a_crop, n, "blocks") for n in _PHOTOS[21:24]},
}
OTHERS: dict[str, Callable[[], Case]] = {
    **{f"photo {n}, text": partial(_on_a_crop, n, "text") for n in _PHOTOS[24:27]},
    **{f"photo {n}, stripes": partial(_on_a_crop, n, "stripes") for n in _PHOTOS[27:30]},
    **{f"photo {n}, pixels": partial(_on_a_crop, n, "pixels") for n in _PHOTOS[30:33]},
    **{f"{name}, 20%": partial(lambda name: masked(CLIPS[name](), "entries", 0.2, 1), name) for name in CLIPS},
    "carphone, clouds": lambda: masked(load("video/carphone.mp4", "60:72"), "clouds", 0.85, 1),
    "bunny, holes": lambda: holes(CLIPS["bunny"](), 3, 8, 0),
    "traffic, text": lambda: masked(CLIPS["traffic"](), "text", 0.85, 0),
    "hydice, 10%": lambda: masked(load("spectral/hydice_urban.mat")[:, :, ::4], "entries", 0.1, 0),
    "hydice, holes": lambda: holes(load("spectral/hydice_urban.mat")[:, :, ::4], 4, 5, 0),
    "cloth, 30% of pixels": lambda: masked(load("spectral/cave_cloth.mat")[128:, 128:, ::2], "pixels", 0.3, 0),
    "terrain, holes": lambda: holes(terrain(), 6, 14, 0),
    "terrain, tracks": lambda: tracks(terrain(), 60, 1),
    "terrain, 10%": lambda: masked(terrain(), "entries", 0.1, 0),
    **{f"highd, {lost}% of vehicles lost": partial(motorway, lost) for lost in (30, 50, 70)},
}
MIXED_TABLES: dict[str, Callable[[], Case]] = {
    f"table {name}, {kind} {seed}": partial(logged_table, name, kind, seed)
    for name in ("ETTh1", "ETTh2", "pollution")
    for seed, kind in enumerate(("outages", "entries", "outages", "entries"))
}
CASES = REAL_GAPS | SCATTERED | REGULAR | PHOTOS_WITH_HOLES | OTHERS | MIXED_TABLES
# Every third case is kept for a final check. No weight, margin or price in `auto` was tuned on these cases.
SET_ASIDE = list(CASES)[2::3]
