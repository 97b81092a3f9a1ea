"""Times `auto` on scattered gaps, and against OpenCV on scratches: python -m benchmarks.default [words]

Prints Markdown tables. Each solve runs in a separate process, after a small solve that loads the libraries. Words on
the command line select the rows whose names contain them. `--beside OLD_CHECKOUT` times that checkout too. The
scratches need opencv-contrib-python-headless.
"""

import argparse
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from PIL import Image, ImageDraw

from benchmarks.checkouts import HERE, solve_in
from benchmarks.datasets import FOLDER, load
from tubalcli.base.arrays import Array
from tubalcli.damage.masks import make_mask

_KODAK = [f"kodak/kodim{number}.png" for number in ("06", "07", "09", "19")]
_REPEATS = 3
# A round that takes this many seconds averages out the machine's slow spells, so it is not repeated.
_LONG_SECONDS = 300
_SCRATCHED = 0.005  # the share of the pixels that the scratches cover


def _solved(checkout: Path, truth: Array, observed: Array) -> tuple[float, Array]:
    return solve_in(checkout, truth * observed, observed)[:2]


def _medians(solvers: Sequence[Callable[[], tuple[float, Array]]]) -> list[tuple[float, Array]]:
    """Returns each solver's run of median time.

    The solvers take turns, so that a slow spell of the machine affects them all.
    """
    rounds, start = list[list[tuple[float, Array]]](), perf_counter()
    while len(rounds) < _REPEATS and (len(rounds) != 1 or perf_counter() - start < _LONG_SECONDS):
        rounds.append([solver() for solver in solvers])
    return [sorted(solves, key=lambda solve: solve[0])[len(rounds) // 2] for solves in zip(*rounds, strict=True)]


def _psnr(errors: Array, peak: float = 1.0) -> str:
    return f"{10 * np.log10(peak**2 / np.mean(np.square(errors, dtype=float))):.2f} dB"


def _hidden(truth: Array, mask: str, rate: float) -> tuple[Array, Array, Callable[[Array], str]]:
    return truth, make_mask(mask, truth.shape, rate, 0), lambda estimate: _psnr(estimate.clip(0, 1) - truth)


def _hangzhou() -> tuple[Array, Array, Callable[[Array], str]]:
    with np.load(FOLDER / "real" / "hangzhou.npz") as file:
        truth, observed, scored = np.nan_to_num(file["truth"]), file["observed_random30"], file["score_random30"]
    return truth, observed, lambda estimate: f"RMSE {np.sqrt(np.mean((estimate - truth)[scored] ** 2)):.2f}"


ROWS = {
    "photo, 30% of entries": lambda: _hidden(load("bsd12/1.jpg"), "entries", 0.3),
    "grey photo, 25% of pixels": lambda: _hidden(load("bsd12/2.jpg").mean(axis=2), "pixels", 0.25),
    "Hall, 50%": lambda: _hidden(load("video/hall_150.mat", "0:100"), "entries", 0.5),
    "news, 10%": lambda: _hidden(load("video/news.mat"), "entries", 0.1),
    "Hangzhou, random30": _hangzhou,
}


def mosaics() -> Iterator[Array]:
    """Yields one mosaic of four Kodak photos (1536 x 2304), then five of twenty Berkeley photos each (1284 x 2405)."""

    def wide(photo: Array) -> Array:
        return photo if photo.shape[0] < photo.shape[1] else photo.swapaxes(0, 1)

    photos = [wide(load(name)) for name in _KODAK]
    yield np.vstack([np.hstack([photos[(row + column) % 4] for column in range(3)]) for row in range(3)])
    for names in np.reshape(sorted(f"bsd100/{file.name}" for file in (FOLDER / "bsd100").glob("*.jpg")), (-1, 4, 5)):
        yield np.vstack([np.hstack([wide(load(str(name))) for name in row]) for row in names])


def scratched(mosaic: Array, seed: int) -> tuple[Array, Array]:
    """Returns the mosaic in 8 bits, and an observed mask that hides straight scratches one to three pixels wide."""
    rng, mask = np.random.default_rng(seed), Image.new("1", mosaic.shape[1::-1])
    while np.array(mask).mean() < _SCRATCHED:
        start = rng.random(2) * mask.size
        ends = [*start, *(start + rng.normal(0, 250, 2))]
        ImageDraw.Draw(mask).line(ends, fill=1, width=int(rng.integers(1, 4)))
    return np.rint(255 * mosaic).astype(np.uint8), np.repeat(~np.array(mask)[..., None], 3, axis=2)


def _by_opencv(truth: Array, observed: Array) -> tuple[float, Array]:
    import cv2

    peer, start = np.zeros_like(truth), perf_counter()
    given = np.ascontiguousarray((truth * observed)[..., ::-1])
    cv2.xphoto.inpaint(given, observed[..., 0].astype(np.uint8), peer, cv2.xphoto.INPAINT_FSR_FAST)
    return perf_counter() - start, peer[..., ::-1]


def scratches(checkouts: dict[str, Path]) -> None:
    _print_header("scratched mosaic", ["`INPAINT_FSR_FAST`", *checkouts])
    for seed, mosaic in enumerate(mosaics()):
        truth, observed = scratched(mosaic, seed)
        ours = (partial(_solved, each, truth, observed) for each in checkouts.values())
        solves = _medians([partial(_by_opencv, truth, observed), *ours])
        cells = [f"{seconds:.1f} s, {_psnr((x.astype(float) - truth)[~observed], 255)}" for seconds, x in solves]
        print(f"| {seed + 1} | {' | '.join(cells)} |", flush=True)


def _print_header(title: str, columns: Collection[str]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|" + "--:|" * len(columns))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--beside", type=lambda name: Path(name).absolute(), metavar="OLD_CHECKOUT")
    asked = parser.parse_args()
    words, checkouts = asked.words, {"tubal": HERE} | ({"earlier": asked.beside} if asked.beside else {})
    _print_header("data", checkouts)
    for name, make in ROWS.items():
        if any(word in name for word in words):
            truth, observed, quality = make()
            solves = _medians([partial(_solved, each, truth, observed) for each in checkouts.values()])
            cells = " | ".join(f"{seconds:.1f} s, {quality(estimate)}" for seconds, estimate in solves)
            print(f"| {name} | {cells} |", flush=True)
    if any(word in "scratches" for word in words):
        scratches(checkouts)


if __name__ == "__main__":
    main()
