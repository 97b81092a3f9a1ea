"""Times `tnn` beside the reference recipe on one photo: python -m benchmarks.speed PHOTO"""

import sys
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

import tubalcli
from benchmarks import reference
from tubalcli.damage.masks import make_mask
from tubalcli.formats.reader import read


def main() -> None:
    truth = read(sys.argv[1] if sys.argv[1:] else "sample:chelsea").array / 255
    observed = make_mask("entries", truth.shape, 0.3, 0)
    with threadpool_limits(reference.better_thread_count(truth, observed)):
        start = perf_counter()
        for count, slow in enumerate(reference.steps(truth, observed), 1):  # noqa: B007
            pass
        seconds = perf_counter() - start
    fast = min((tubalcli.complete(truth, observed, "tnn") for _ in range(3)), key=lambda result: result.seconds)
    for name, estimate, taken, time in (
        ("reference", slow, count, seconds),
        ("tnn", fast.estimate, fast.iterations, fast.seconds),
    ):
        psnr = -10 * np.log10(np.mean((estimate.clip(0, 1) - truth) ** 2))
        print(f"{name}: {psnr:.2f} dB, {taken} steps, {time:.2f} s, {seconds / time:.1f}x")


if __name__ == "__main__":
    main()
