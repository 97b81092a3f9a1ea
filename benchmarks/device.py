"""Times the papers' methods on a GPU, against the CPU and Lu's ADMM in PyTorch: python -m benchmarks.device [DEVICE]

Prints a Markdown table. The benchmark generates its own data, and starts no row after four minutes. Without a GPU it
runs small problems on `torch-cpu`, which checks the results but says nothing about speed. The exit status is 1 if the
device's result differs from the CPU's.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.ndimage import gaussian_filter

import tubalcli
from tubalcli.base.arrays import Array, Shape
from tubalcli.base.backend.devices import TORCH_CPU, current_device, device_model, torch_device, use_device
from tubalcli.base.limits import usable_cpus
from tubalcli.damage.masks import make_mask
from tubalcli.damage.synthetic import low_tubal_rank

SAME = 0.05  # two errors that differ by less than this many dB count as the same
EXACT = 1e-3  # the relative error under which a tensor counts as recovered
_LAST_START = 240  # seconds after which no further row starts
_RECIPE_SECONDS = 15  # seconds after which `recipe` is stopped and its time is extrapolated
# About the number of steps that `recipe` needs on these problems, to which its time is extrapolated.
_RECIPE_STEPS = 200
_TURNS = 3  # the most repeats of a solve; none starts once they have taken `_TURN_SECONDS` in all
_TURN_SECONDS = 4


def video(shape: Shape) -> Array:
    """Generates a clip of a still scene with texture at every scale, a patch that moves across it, and slight noise."""
    rng, (rows, columns, frames) = np.random.default_rng(0), shape
    layers = [width**1.5 * gaussian_filter(rng.normal(size=(rows, columns)), width) for width in (1, 2, 4, 8, 16)]
    scene = np.sum(layers, axis=0)
    clip = np.repeat(scene[:, :, None], frames, axis=2)
    for frame in range(frames):
        left = frame * columns // (2 * frames)
        clip[rows // 2 : rows // 2 + rows // 4, left : left + columns // 8, frame] = scene[: rows // 4, : columns // 8]
    return (clip - clip.min()) / np.ptp(clip) + rng.normal(0, 0.005, shape)


def of_low_rank(shape: Shape) -> Array:
    return low_tubal_rank(shape, max(shape[0] // 100, 1), 0)


class Problem(NamedTuple):
    make: Callable[[Shape], Array]
    shape: Shape
    rate: float
    methods: tuple[str, ...]


def problems(*, small: bool) -> list[Problem]:
    """Returns the problems to time. Unless `small` is set, the video has the size of the Hall clip."""
    clip, large = ((72, 88, 20), (200, 200, 10)) if small else ((144, 176, 100), (1000, 1000, 20))
    return [
        Problem(video, clip, 0.5, ("tnn", "ir-ttnn")),
        Problem(of_low_rank, large, 0.2, ("tnn", "ir-ttnn")),
        Problem(video, clip, 0.5, ("tnf", "ptnn", "log-norm")),
    ]


@cache
def _data(make: Callable[[Shape], Array], shape: Shape, rate: float) -> tuple[Array, Array]:
    return make(shape), make_mask("entries", shape, rate, 0)


def _error(estimate: Array, truth: Array) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def recipe(m: torch.Tensor, observed: torch.Tensor) -> Iterator[torch.Tensor]:
    """Yields the iterates of `benchmarks.reference` in straightforward PyTorch, with one batched SVD in each step."""
    x, e, y, mu = m, torch.zeros_like(m), torch.zeros_like(m), 1e-4
    for _ in range(500):
        x_before, e_before = x, e
        u, s, vh = torch.linalg.svd(torch.fft.rfft(m - e + y / mu).permute(2, 0, 1), full_matrices=False)
        x = torch.fft.irfft(((u * (s - 1 / mu).clamp(min=0)[:, None]) @ vh).permute(1, 2, 0), m.shape[2])
        e = torch.where(observed, 0.0, m - x + y / mu)
        r = m - x - e
        has_ended = max((x - x_before).abs().max(), (e - e_before).abs().max(), r.abs().max()) < 1e-8
        yield x
        if has_ended:
            return
        y, mu = y + mu * r, min(1.1 * mu, 1e10)


@cache
def _recipe(make: Callable[[Shape], Array], shape: Shape, rate: float) -> tuple[float, str]:
    """Times `recipe`, and returns the seconds with either its error or a note that they are extrapolated.

    It runs in double precision, like Lu's code.
    """
    truth, observed = _data(make, shape, rate)
    given = [torch.as_tensor(each, device=torch_device()) for each in (truth * observed, observed)]
    next(recipe(*(each[:40, :40] for each in given)))  # loads the libraries
    start = perf_counter()
    for count, x in enumerate(recipe(*given), 1):  # noqa: B007  (the last one is scored)
        if (seconds := perf_counter() - start) > _RECIPE_SECONDS and count < _RECIPE_STEPS:
            return seconds / count * _RECIPE_STEPS, f"extrapolated from {count} steps"
    return seconds, f"{_error(np.where(observed, truth, x.cpu().numpy()), truth):.2e}"


def _ours(truth: Array, observed: Array, method: str, device: str) -> tuple[float, float]:
    """Returns the shortest time of a few solves, including the copies to and from the device, and the error."""
    results = list[tubalcli.Result]()
    settings: dict[str, Any] = {"delta": 0} if method == "log-norm" else {}
    while len(results) < _TURNS and sum(each.seconds for each in results) < _TURN_SECONDS:
        results.append(tubalcli.complete(truth, observed, method, device=device, scored=True, **settings))
    return min(each.seconds for each in results), _error(results[0].estimate, truth)


def measure(problem: Problem, method: str) -> bool:
    """Prints one row of the table, and returns whether the device's result agrees with the CPU's."""
    truth, observed = _data(*problem[:3])
    cpu_seconds, cpu_error = _ours(truth, observed, method, "cpu")
    seconds, error = _ours(truth, observed, method, current_device())
    recipe_seconds, recipe_error = _recipe(*problem[:3])
    cells = [
        f"{problem.make.__name__.replace('_', ' ')}, {'x'.join(map(str, problem.shape))}, {problem.rate}",
        f"`{method}`",
        f"{seconds:.3f} s, {error:.3e}",
        f"{cpu_seconds:.3f} s, {cpu_error:.3e}",
        f"{recipe_seconds:.1f} s, {recipe_error}",
        f"{cpu_seconds / seconds:.1f}x",
        f"{recipe_seconds / seconds:.1f}x",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return max(error, cpu_error) < EXACT or abs(20 * np.log10(error / cpu_error)) < SAME


def main() -> None:
    start, differing = perf_counter(), []
    device = sys.argv[1] if sys.argv[1:] else "cuda" if torch.cuda.is_available() else TORCH_CPU
    with use_device(device), warnings.catch_warnings(action="ignore"):
        print(f"{device_model() or device}, PyTorch {torch.__version__}, {usable_cpus()} CPUs. Errors are relative.\n")
        print(f"| problem, SR | method | on {device} | on cpu | the recipe for TNN | over cpu | over the recipe |")
        print("|---|---|---|---|---|--:|--:|")
        for problem in problems(small=device == TORCH_CPU):
            for method in problem.methods:
                if perf_counter() - start > _LAST_START:
                    print(f"| no time was left | `{method}` | | | | | |")
                elif not measure(problem, method):
                    differing.append(method)
    if differing:
        sys.exit(f"the device's result is not the CPU's: {', '.join(differing)}")


if __name__ == "__main__":
    main()
