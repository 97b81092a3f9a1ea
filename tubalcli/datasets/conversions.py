"""From the files as they are published to the arrays that the specs expect.

A set of real gaps holds `truth`, with NaN where it is unknown, and for each mask `observed_NAME` and `score_NAME`.
"""

import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.io

from tubalcli.base.arrays import Array

Arrays = dict[str, Array]

_TRANSDIM_SEED = 1000  # the seed of every mask in the transdim notebooks of Xinyu Chen et al.
_BLACKOUT_SLOTS = 6
_AQI_TEST_MONTHS = (3, 6, 9, 12)
# Each maps the index of a date to the index of the date whose gaps are laid over it as clouds.
_ALBORAN_CLOUDS = {0: 2, 1: 5, 3: 4}
_LANDSAT_CLOUDS = {
    0: 885, 9: 807, 43: 688, 57: 564, 62: 576, 80: 238, 91: 350, 99: 97, 105: 512, 115: 875, 119: 813, 127: 935,
    133: 682, 140: 778, 155: 969, 163: 841, 195: 805, 203: 694, 210: 717, 222: 949, 239: 565, 247: 877, 261: 821,
    293: 20, 315: 617, 324: 891, 342: 713, 349: 196, 363: 850, 388: 841, 400: 885, 411: 512, 430: 384, 435: 897,
    440: 97, 455: 694, 474: 350, 483: 572, 521: 659, 551: 627, 575: 623, 605: 130, 624: 20, 652: 481, 716: 56,
    741: 821, 775: 692, 789: 811, 818: 562, 834: 788, 892: 850, 916: 616, 973: 649,
}  # fmt: skip


def _benchmark(truth: Array, kept: Arrays, scored: Array | bool = True) -> Arrays:
    """Returns the arrays of a benchmark: the truth, and each mask with the known, hidden entries that are scored."""
    known = ~np.isnan(truth)
    arrays: Arrays = {"truth": truth.astype(np.float32)}
    for name, mask in kept.items():
        arrays[f"observed_{name}"], arrays[f"score_{name}"] = known & mask, known & ~mask & scored
    return arrays


def _under_clouds(truth: Array, clouds: dict[int, int]) -> Arrays:
    kept = np.ones(truth.shape, bool)
    kept[list(clouds)] = ~np.isnan(truth[list(clouds.values())])
    return _benchmark(truth, {"clouds": kept})


def _kept(lost_percent: int, *shape: int) -> Array:
    return np.random.RandomState(_TRANSDIM_SEED).rand(*shape) > lost_percent / 100


def _counts(path: Path) -> Array:
    """Reads a transdim tensor of counts. Its zeros mean unknown, and become NaN."""
    counts = scipy.io.loadmat(path)["tensor"]
    return np.where(counts, counts, np.nan)


def _r_table(path: Path) -> Any:
    import rdata

    with warnings.catch_warnings(action="ignore"):  # rdata warns about the text encoding, which numbers do not need
        (table,) = rdata.read_rda(path).values()
    return table.astype(float)


def _geant_week(table: Path) -> Arrays:
    return {"traffic": np.loadtxt(table, dtype=np.int32).reshape(23, 23, 672, order="F")}


def _heaton(temperatures: Path) -> Arrays:
    table = _r_table(temperatures)
    truth, clouded = (table[name].to_numpy().reshape(300, 500) for name in ("TrueTemp", "MaskTemp"))
    return _benchmark(truth, {"clouds": ~np.isnan(clouded)})


def _aqi36(ground: Path, missing: Path) -> Arrays:
    truth, given = (pd.read_csv(path, index_col=0, parse_dates=True) for path in (ground, missing))
    is_tested = np.isin(truth.index.month, _AQI_TEST_MONTHS)[:, None]
    return _benchmark(truth.to_numpy(float), {"standard": given.notna().to_numpy()}, is_tested)


def _hangzhou(tensor: Path) -> Arrays:
    truth = _counts(tensor).swapaxes(1, 2)
    stations, slots, days = truth.shape
    kept = {f"random{lost}": _kept(lost, *truth.shape) for lost in (30, 70, 90)}
    kept |= {f"days{lost}": _kept(lost, stations, 1, days) for lost in (30, 70)}
    kept["blackout30"] = _kept(30, slots * days // _BLACKOUT_SLOTS).repeat(_BLACKOUT_SLOTS).reshape(days, slots).T
    return _benchmark(truth, kept)


def _birmingham(tensor: Path) -> Arrays:
    truth = _counts(tensor)
    kept = {f"random{lost}": _kept(lost, *truth.shape) for lost in (40, 60)}
    return _benchmark(truth, kept | {"days40": _kept(40, *truth.shape[:2], 1)})


def _alboran(temperatures: Path) -> Arrays:
    with scipy.io.netcdf_file(temperatures, mmap=False, maskandscale=True) as file:
        readings, is_sea = file.variables["SST"][:].filled(np.nan), file.variables["mask"][:] == 1
    return _under_clouds(np.where(is_sea, readings, np.nan), _ALBORAN_CLOUDS)  # a few readings lie on land


def _landsat(dates: Path) -> Arrays:
    return _under_clouds(_r_table(dates).to_numpy()[:, 2:].reshape(-1, 31, 31), _LANDSAT_CLOUDS)


def _news(archive: Path) -> bytes:
    with zipfile.ZipFile(archive) as members:
        return members.read("code_FCTNFR/data/test_news.mat")


# The conversion of each set. It takes the paths of the set's downloads, in the catalogue's order.
CONVERSIONS: dict[str, Callable[..., Arrays | bytes]] = {
    "alboran": _alboran,
    "aqi36": _aqi36,
    "birmingham": _birmingham,
    "geant-week": _geant_week,
    "hangzhou": _hangzhou,
    "heaton": _heaton,
    "landsat": _landsat,
    "news": _news,
}
