"""No finished run is ever lost or repeated."""

import errno
import os
import random
import re
import shutil
import signal
import subprocess
import time
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from threading import Timer

import numpy as np
import psutil
import pytest

from tests.forks import start_tubal, status_of
from tests.helpers import (
    TUBAL,
    finished,
    markdown_in,
    metrics_of,
    rows_of,
    smooth_data,
    strict_json,
    wait_for,
)
from tubalcli.report.pictures.comparison import draw_comparison
from tubalcli.spec.planner import plan_spec
from tubalcli.sweep.progress import survey
from tubalcli.sweep.workload import unfinished

QUICK = ("--out", "out", "--no-report", "--jobs", "1")
ENDLESS = "{name: tnn, tol: 0, max_iter: 99999999}"


@pytest.fixture
def spec(tubal):
    for seed, name in enumerate("ab"):
        np.save(f"{name}.npy", smooth_data((12, 12, 3), seed))

    def write(text):
        Path("spec.yaml").write_text(text)
        return "spec.yaml"

    return write


def start(*options):
    return subprocess.Popen([*TUBAL, "sweep", "spec.yaml", "--out", "out", "--no-report", "--quiet", *options])


def workers_of(process):
    return [child for child in psutil.Process(process.pid).children() if "spawn_main" in " ".join(child.cmdline())]


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_sweep_and_complete_take_the_same_path(tubal, spec):
    assert tubal("sweep", spec("dataset: a.npy\nmethod: [tnn, snn]\nnoise: gaussian:0.01\nseed: 3"), *QUICK).status == 0
    snn, tnn = sorted(Path("out/runs").iterdir())
    alone = tubal("complete", "a.npy", "--method", "tnn", "--noise", "gaussian:1%", "--seed", 3, "--json").json
    swept = strict_json((tnn / "result.json").read_text())
    assert (swept["hash"], swept["metrics"]) == (alone["hash"], alone["metrics"])
    observed = np.load(tnn / "observed.npy")
    assert (np.load(snn / "observed.npy") == observed).all()
    assert (np.load(snn / "recovered.npy") == np.load(tnn / "recovered.npy"))[observed].all()


def test_only_what_changed_is_run_again(tubal, spec):
    tubal("sweep", spec("dataset: [a.npy, b.npy]\nmethod: [tnn, snn]"), *QUICK)
    first = finished("out")
    assert len(first) == 4
    Path("a.npy").rename("renamed.npy")
    shutil.move("out", "moved")
    spec("method: [snn, irnn, tnn]\ndataset: [b.npy, renamed.npy]")
    assert "6 runs: 4 done, 0 failed, 2 pending" in tubal("sweep", "spec.yaml", "--out", "moved", "--dry-run").out
    assert finished("moved") == first

    np.save("b.npy", smooth_data((12, 12, 3), 7))
    spec("dataset: [renamed.npy, b.npy]\nmethod: [tnn, {name: snn, tol: 0.01}]\nreport: {examples: 0}")
    assert tubal("sweep", "spec.yaml", "--out", "moved").status == 0
    assert first.items() < finished("moved").items()
    assert len(finished("moved")) == 4 + 3
    assert [row["status"] for row in rows_of("moved")] == ["done"] * 4


def test_a_dry_run_writes_nothing(tubal, spec):
    outcome = tubal("sweep", spec("dataset: a.npy\nmethod: tnn"), "--dry-run")
    assert "pending" in outcome.out
    assert "memory: about" in outcome.out
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("keep", "files"),
    [
        ("none", set()),
        ("[history, pictures]", {"history.csv", "comparison.png"}),
        ("arrays", {"recovered.npy", "observed.npy"}),
    ],
)
def test_a_run_keeps_what_is_asked(tubal, spec, keep, files):
    tubal("sweep", spec(f"dataset: a.npy\nmethod: tnn\nkeep: {keep}"), *QUICK)
    assert {path.name for path in Path("out/runs").glob("*/*")} == {"result.json", *files}


def test_a_folder_with_other_work_is_refused(tubal, spec):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    assert tubal("sweep", spec("dataset: a.npy\nmethod: tnn"), *QUICK).refused("summary.csv", "--out")


def test_errors_and_timeouts_fail_only_their_own_run(tubal, spec):
    spec(
        f"dataset: a.npy\nmethod: [{ENDLESS}, snn]\nsampling_rate: [0.5, 0.0001]\ntimeout: 2s\nreport: {{examples: 0}}"
    )
    assert tubal("sweep", "spec.yaml", "--out", "out").status == 1
    assert [row["status"] for row in rows_of("out")] == ["failed", "done", "failed", "failed"]
    status = tubal("status", "out", "--json").json
    assert (status["done"], status["failed"], status["pending"]) == (1, 3, 0)
    assert sum("timed out" in error for error in status["failures"].values()) == 1
    assert "| failed |" in markdown_in("out")


def test_a_killed_worker_fails_one_run_and_the_next_sweep_repeats_it(tubal, spec):
    spec("dataset: a.npy\nmethod: tnn\nseed: [0, 1, 2]")
    with start("--jobs", "1") as process:
        wait_for(lambda: workers_of(process))[0].kill()
        assert process.wait(60) == 1
    assert "2 done, 1 failed" in tubal("status", "out").out
    assert tubal("sweep", "spec.yaml", *QUICK).status == 0
    assert "3 done, 0 failed" in tubal("status", "out").out
    assert not list(Path("out").rglob("failure.json"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_no_worker_behind(tubal, spec, number):
    spec(f"dataset: a.npy\nmethod: [snn, {ENDLESS}]\nseed: [0, 1]\nkeep: none")
    with start("--jobs", "2") as process:
        wait_for(lambda: len(finished("out")) == 2)
        workers = workers_of(process)
        process.send_signal(number)
        assert process.wait(10) == (-number if number == signal.SIGKILL else 128 + number)
    assert workers
    wait_for(lambda: all(map(is_gone, workers)), 10)
    assert "2 done, 0 failed, 2 pending" in tubal("status", "out").out


def test_twenty_kills_lose_and_repeat_nothing(tubal, spec):
    grid = "dataset: synthetic:14x14x3:2\nmethod: [tnn, ir-ttnn]\nseed: {from: 0, to: 99}"
    spec(f"{grid}\nkeep: [arrays, history]\nreport: {{figures: []}}")

    def progressed(process, count):
        return not process.is_alive() or len(finished("out")) > count

    rng, seen = random.Random(0), {}
    for _ in range(20):
        process = start_tubal("sweep", "spec.yaml", "--out", "out", "--no-report", "--quiet", "--jobs", "2")
        if rng.random() < 0.75:
            wait_for(partial(progressed, process, len(seen)))
        time.sleep(rng.uniform(0, 0.04))
        victims = psutil.Process(process.pid).children()
        for victim in [process, *victims]:
            victim.kill()
        process.join()
        wait_for(lambda killed=victims: all(map(is_gone, killed)))
        before, seen = seen, finished("out")
        assert before.items() <= seen.items()
    assert 0 < len(seen) < 200, "every kill must fall within the sweep"
    assert (
        tubal("sweep", "spec.yaml", "--out", "out").status == tubal("sweep", "spec.yaml", "--out", "calm").status == 0
    )
    assert seen.items() <= finished("out").items()
    assert metrics_of("out") == metrics_of("calm")


def test_two_sweeps_at_once_corrupt_nothing(tubal, spec):
    spec("dataset: [a.npy, b.npy]\nmethod: tnn\nseed: {from: 0, to: 19}\nreport: {examples: 0}")
    pair = [start_tubal("sweep", "spec.yaml", "--out", "out", "--quiet", "--jobs", "1") for _ in range(2)]
    assert list(map(status_of, pair)) == [0, 0]
    assert tubal("sweep", "spec.yaml", "--out", "calm").status == 0
    assert metrics_of("out") == metrics_of("calm")
    for path in Path("calm").glob("runs/*/recovered.npy"):
        assert path.read_bytes() == Path("out", *path.parts[1:]).read_bytes()


@pytest.mark.parametrize("files_that_fit", range(5))
def test_a_full_disk_leaves_no_half_written_record(spec, monkeypatch, files_that_fit):
    plan = plan_spec(Path(spec("dataset: a.npy\nmethod: tnn")))
    (task,) = unfinished(survey(plan.cells, Path("out")), plan, draw_comparison)
    room = iter(range(files_that_fit))

    def flush(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", flush)
        assert "No space left" in task.perform(1)
    assert not list(task.folder.iterdir())
    assert task.perform(1) is None


def test_an_input_that_changes_after_planning_is_not_run_under_its_old_hash(spec):
    plan = plan_spec(Path(spec("dataset: a.npy\nmethod: tnn")))
    np.save("a.npy", smooth_data((12, 12, 3), 5))
    assert "has changed" in unfinished(survey(plan.cells, Path("out")), plan, draw_comparison)[0].perform(1)


def test_a_newer_format_is_refused(tubal):
    Path("plan.json").write_text('{"format": 99}')
    assert tubal("status", ".").refused("format 99", "upgrade")


def test_the_memory_of_a_run_counts_its_gaussian_matrix(tubal):
    Path("dense.yaml").write_text("dataset: synthetic:30x30x10:2\nmethod: tnn\nmeasure: gaussian\nsampling_rate: 0.5\n")
    matrices = 8 * 4500 * (9000 + 2 * 4500)
    stated = re.search(r"memory: about ([\d.]+) MB", tubal("sweep", "dense.yaml", "--dry-run").out)
    assert matrices < float(stated[1]) * 1e6 < 2 * matrices


def test_a_pool_that_breaks_and_forgets_its_task_fails_that_run(tubal, spec, monkeypatch):
    def forget(pool, *_, **__):
        pool.stop()
        watchdog = Timer(10, (future := Future()).set_result, [None])  # so that a fault cannot hang the tests
        watchdog.daemon = True
        watchdog.start()
        return future

    monkeypatch.setattr("pebble.ProcessPool.schedule", forget)
    outcome = tubal("sweep", spec("dataset: a.npy\nmethod: tnn"), *QUICK)
    assert outcome.status == 1 and "died before it began" in outcome.err
