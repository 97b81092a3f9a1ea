"""Checks other tasks than completion against published figures: python -m benchmarks.tasks [gaussian snapshots airport]

The tasks are recovery from Gaussian or snapshot measurements, and robust PCA. The data folder needs `cacti/` with the
three `*_cacti.mat` of liuyang12/PnP-SCI_python, and `airport/` with `airport_r.mat` and `airport_mask_r.mat` of
andrew-pengjj/ctv_code.
"""

import json
import subprocess
import sys
from tempfile import TemporaryDirectory

import numpy as np

import tubalcli
from benchmarks.datasets import FOLDER
from tubalcli.base.arrays import norm
from tubalcli.damage.synthetic import low_tubal_rank
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read
from tubalcli.optim import Linear, Snapshot

SEEDS = 10
SHAPES = (((20, 20, 5), 2), ((30, 30, 5), 3))  # each tensor's shape and tubal rank
# Each clip's number of snapshots, and GAP-TV's published PSNR on it, in dB.
CLIPS = {"traffic48": (6, 20.65), "runner40": (1, 30.13), "drop40": (1, 34.50)}
AIRPORT = {"rpca": 0.8721, "ctv-rpca": 0.9156}


def gaussian() -> None:
    print("| tensor | method | measurements | largest error |\n|---|---|--:|--:|")
    for shape, rank in SHAPES:
        freedom = rank * (shape[0] + shape[1] - rank) * shape[2]
        for method, count in (("tnn", 3 * freedom + 1), ("ir-ttnn", 3 * freedom // 2)):
            errors = []
            for seed in range(SEEDS):
                truth = low_tubal_rank(shape, rank, seed)
                operator = Linear(np.random.default_rng(seed).standard_normal((count, truth.size)), shape)
                errors.append(
                    norm(tubalcli.reconstruct(operator.apply(truth), operator, method).estimate - truth) / norm(truth)
                )
            print(f"| {shape}, rank {rank} | `{method}` | {count} | {max(errors):.1e} |", flush=True)


def snapshots() -> None:
    print("| clip | GAP-TV, published | `nonlocal` | `tctv` | `tnn-tv` |\n|---|--:|--:|--:|--:|")
    for clip, (count, published) in CLIPS.items():
        path = str(FOLDER / f"cacti/{clip}_cacti.mat")
        truth, masks, measured = (read(path, ReadOptions(var=name)).array for name in ("orig", "mask", "meas"))
        cells = []
        for method in ("nonlocal", "tctv", "tnn-tv"):
            runs = [tubalcli.reconstruct(measured[..., number], Snapshot(masks), method) for number in range(count)]
            frames = np.concatenate([run.estimate for run in runs], axis=-1).clip(0, 255)
            errors = np.mean((frames - truth[..., : frames.shape[-1]]) ** 2, axis=(0, 1))
            cells.append(
                f"{np.mean(10 * np.log10(255**2 / errors)):.2f} dB, {np.mean([r.seconds for r in runs]):.1f} s"
            )
        print(f"| {clip} | {published:.2f} | {' | '.join(cells)} |", flush=True)


def airport() -> None:
    print("| method | AUC, published | AUC | F-measure | seconds |\n|---|--:|--:|--:|--:|")
    clip, mask = (str(FOLDER / f"airport/{name}.mat") for name in ("airport_r", "airport_mask_r"))
    for method, published in AIRPORT.items():
        with TemporaryDirectory() as out:
            command = ["complete", clip, "--method", method, "--foreground", mask, "--out", out, "--json", "--quiet"]
            done = subprocess.run([sys.executable, "-m", "tubalcli", *command], capture_output=True, check=True)
        record = json.loads(done.stdout)
        scores = f"{record['metrics']['auc']:.4f} | {record['metrics']['f_measure']:.3f} | {record['seconds']:.1f}"
        print(f"| `{method}` | {published} | {scores} |", flush=True)


if __name__ == "__main__":
    for part in (gaussian, snapshots, airport):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
