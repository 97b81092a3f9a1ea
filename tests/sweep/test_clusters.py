"""Shards, SLURM and Dask, against the real engines on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from tests.forks import run_tubal, start_dask, start_tubal, status_of
from tests.helpers import ROOT, field, finished, metrics_of, wait_for
from tubalcli.base import limits
from tubalcli.run import cluster as scheduler
from tubalcli.spec.planner import plan_spec
from tubalcli.sweep.shards import cost, shard_cells

SPEC = """
name: "it's $(touch hacked) 100%"
dataset: [synthetic:20x20x4:2, synthetic:12x12x3:1]
method: [tnn, ir-ttnn]
seed: {from: 1, to: 12}
keep: none
report: {figures: []}
"""
RUNS = 48


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    (folder / "spec.yaml").write_text(SPEC)
    assert run_tubal("sweep", "spec.yaml", "--out", "out", cwd=folder).returncode == 0
    return metrics_of(folder / "out")


@pytest.fixture
def spec(tubal):
    Path("spec.yaml").write_text(SPEC)
    return Path("spec.yaml")


@pytest.fixture
def no_slurm(monkeypatch, tmp_path):
    """An empty path, so that no test can reach a real cluster."""
    monkeypatch.setenv("PATH", str(tmp_path))


@pytest.fixture
def slurm(monkeypatch):
    if not all(
        shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") for name in ("slurmctld", "slurmd", "munged")
    ):
        pytest.skip("SLURM and munge are not installed")
    for name in [name for name in os.environ if name.startswith(("SLURM", "SBATCH", "SQUEUE", "SCANCEL", "SINFO"))]:
        monkeypatch.delenv(name)
    script = ROOT / "tests/slurm_cluster.sh"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # short enough for a socket's path
        monkeypatch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
        try:
            subprocess.run([script, "start", folder, *map(str, free_ports(2))], check=True, timeout=90)
            yield
        finally:
            subprocess.run([script, "stop", folder], check=True, timeout=90)


def queue():
    return subprocess.check_output(["squeue", "--noheader", "--array", "--format=%i %t"], text=True)


@pytest.mark.parametrize("count", [1, 5, 60])
def test_shards_are_disjoint_cover_the_plan_and_cost_alike(spec, count):
    cells = plan_spec(spec).distinct
    shards = [shard_cells(cells, f"{i}/{count}") for i in range(count)]
    assert sorted(cell.run.hash for shard in shards for cell in shard) == sorted(cell.run.hash for cell in cells)
    loads = [sum(map(cost, shard)) for shard in shards]
    assert max(loads) - min(loads) <= max(map(cost, cells))
    assert shard_cells(cells[::-1], f"0/{count}") == shards[0][::-1]


def test_shard_folders_merge_by_copying(tubal, spec, local):
    for i in range(2):
        assert tubal("sweep", spec, "--shard", f"{i}/2", "--out", f"machine{i}").status == 0
        shutil.copytree(f"machine{i}", "merged", dirs_exist_ok=True)
    assert tubal("report", "merged").status == 0
    assert metrics_of("merged") == local
    assert tubal("sweep", spec, "--shard", "2/2").refused("0 to N-1")


def test_the_script_follows_the_spec_and_the_options(tubal, spec, no_slurm):
    spec.write_text(
        SPEC + "slurm: {time: 12:00:00, partition: a, memory: 2G, setup: [module load x], directives: --qos=low}"
    )
    script = tubal("submit", spec, "--dry-run", "--partition", "b", "--tasks", 8, "--throttle", 3, "--cpus", 4).out
    wanted = ("--time=12:00:00", "--partition=b", "--mem=2G", "--qos=low", "--array=0-7%3", "--cpus-per-task=4")
    assert {*(f"#SBATCH {each}" for each in wanted), "module load x"} <= set(script.splitlines())
    assert '"$SLURM_ARRAY_TASK_ID/8"' in script
    assert "$(" not in script
    assert not Path("results").exists()
    assert tubal("submit", spec, "--account", "a\ntouch x").refused("account")
    assert tubal("submit", spec).refused("sbatch is not on the path")


def test_the_array_stays_under_the_default_size(tubal, spec, no_slurm):
    spec.write_text("dataset: synthetic:4x4x2:1\nmethod: tnn\nseed: {from: 1, to: 1500}")
    assert "--array=0-1000\n" in tubal("submit", spec, "--dry-run", "--tasks", 5000).out


def test_sbatch_gets_the_resources_the_cluster_and_the_sites_limit(tubal, spec, no_slurm, tmp_path):
    stand_ins = {
        "sbatch": f'echo "$@" >> {tmp_path}/calls; echo "4242;beta"',
        "scontrol": "echo MaxArraySize = 1001; echo SchedulerParameters = bf_continue,max_array_tasks=7",
    }
    for name, line in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    asked = ["--partition=short", "--account=lab", "--time=10", "--mem=2G"]
    assert tubal("submit", spec, "--out", "out", *asked).out == "array 4242\nreport 4242\n"
    array, report = (line.split()[1:-1] for line in Path("calls").read_text().splitlines())
    assert (array, report) == (asked, [*asked, "--dependency=afterany:4242", "--clusters=beta"])
    script = next(Path("out/slurm").glob("*/sweep.sbatch")).read_text()
    assert "--array=0-6\n" in script and " -P -m tubalcli" in script


def test_slurms_memory_and_a_version_1_cpu_quota_are_limits(monkeypatch):
    monkeypatch.delenv("TUBAL_MEMORY_GB", raising=False)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    assert limits.memory_limit() == 100 * 2**20
    files = {"cpu.cfs_quota_us": [["250000"], ["-1"]], "cpu.cfs_period_us": [["100000"], ["100000"]]}
    monkeypatch.setattr(limits, "_cgroup_files", lambda name: files.get(name, []))
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    assert limits.usable_cpus() == 3


def test_a_cancelled_task_is_made_up_by_submitting_again(tubal, spec, local, slurm, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "64")
    out = Path("it's 100% $(touch hacked)")
    assert tubal("submit", spec, "--out", out, "--partition", "absent").refused("sbatch refused", "partition")

    hold = 'while [ "$SLURM_ARRAY_TASK_ID" = 1 ]; do sleep 1; done'
    first = tubal("submit", spec, "--out", out, "--setup", hold, "--time", "5", "--memory", "500M")
    assert first.status == 0, first.err
    spec.write_text("an edit that queued jobs must not see")
    array = first.out.split()[1]
    wait_for(lambda: f"{array}_1 R" in queue())
    subprocess.run(["scancel", f"{array}_1"], check=True)
    wait_for(lambda: not queue(), 180)
    before = finished(out)
    assert len(before) == RUNS * 3 // 4  # this cluster's MaxArraySize is 4
    assert "pending" in (out / "summary.md").read_text(encoding="utf-8")

    spec.write_text(SPEC)
    assert "--array=1\n" in tubal("submit", spec, "--out", out, "--dry-run").out
    assert tubal("submit", spec, "--out", out).status == 0
    wait_for(lambda: not queue(), 180)
    assert before.items() < finished(out).items()
    assert metrics_of(out) == local
    assert len(list(out.glob("slurm/*/*.log"))) == 7
    assert not list(Path().rglob("hacked"))
    assert "nothing is left" in tubal("submit", spec, "--out", out).err


@pytest.fixture
def examples(tubal):
    """The arguments of a sweep of the manual's plugins, and what it gives here."""
    if not shutil.which("octave"):
        pytest.skip("Octave is not installed")
    shutil.copytree(ROOT / "examples", "my plugins")
    Path("spec.yaml").write_text("dataset: synthetic:9x8x3:1\nmethod: [mine, rival]\nkeep: none")
    arguments = ["spec.yaml", "--plugin", "my plugins/mine.py", "--plugin", "my plugins/rival.py"]
    assert tubal("sweep", *arguments, "--out", "local", "--jobs", 1).status == 0
    return arguments, metrics_of("local")


def test_plugins_are_frozen_with_the_plan(tubal, examples, slurm):
    arguments, expected = examples
    hold = "while [ ! -e go ]; do sleep 0.1; done"
    assert tubal("submit", *arguments, "--out", "out", "--setup", hold, "--tasks", 1).status == 0
    shutil.rmtree("my plugins")
    Path("go").touch()
    wait_for(lambda: not queue(), 180)
    assert metrics_of("out") == expected


@pytest.fixture
def dask(tmp_path):
    """The address of a scheduler, and its two workers."""
    distributed = pytest.importorskip("distributed")
    port, *pages = free_ports(4)
    address, processes = f"tcp://127.0.0.1:{port}", []

    def start(page, *arguments):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", f"127.0.0.1:{page}"]
        processes.append(start_dask(*arguments, *quiet, cwd=tmp_path))

    try:
        start(pages[0], "scheduler", "--port", str(port))
        for page in pages[1:]:
            start(page, "worker", address, "--nthreads", "1", "--no-nanny")
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.join()


def test_dask_survives_a_killed_worker(spec, local, dask):
    address, workers = dask
    sweep = start_tubal("sweep", str(spec), "--out", "out", "--scheduler", address)
    wait_for(lambda: len(finished("out")) >= 4)
    workers[0].kill()
    assert len(finished("out")) < RUNS
    assert status_of(sweep) == 0
    assert metrics_of("out") == local


def test_plugins_run_on_dask_and_its_workers_see_an_edit(tubal, examples, dask):
    arguments, expected = examples
    assert tubal("sweep", *arguments, "--out", "out", "--scheduler", dask[0]).status == 0
    assert metrics_of("out") == expected
    for file, old, new in (("mine.py", "1 + step", "1"), ("rival.m", "1:steps", "1:1")):
        Path("my plugins", file).write_text(Path("my plugins", file).read_text().replace(old, new))
    assert tubal("sweep", *arguments, "--out", "out", "--scheduler", dask[0]).status == 0
    assert len(finished("out")) == 4 and not set(metrics_of("out")) & set(expected)


def test_pieces_on_dask_equal_the_local_ones_though_a_worker_is_killed(tubal, dask):
    address, workers = dask
    np.save("a.npy", np.where(np.random.default_rng(0).random((60, 60)) < 0.3, np.nan, field(60)))
    command = ["complete", "a.npy", "--tile", "20", "--set", "effort=quick"]
    run = start_tubal(*command, "--out", "out", "--scheduler", address)
    wait_for(lambda: list(Path("out").glob(".pieces-*/*.npz")))
    workers[0].kill()
    assert not Path("out/result.json").exists()
    assert status_of(run) == 0
    assert tubal(*command, "--out", "local").status == 0
    assert np.array_equal(np.load("out/recovered.npy"), np.load("local/recovered.npy"))


def test_a_sweep_that_loses_every_worker_says_so(tubal, spec, dask, monkeypatch):
    address, workers = dask
    monkeypatch.setattr(scheduler, "_ALONE_SECONDS", 1)

    def kill_them():
        wait_for(lambda: finished("out"))
        for worker in workers:
            worker.kill()

    with ThreadPoolExecutor() as pool:
        pool.submit(kill_them)
        assert tubal("sweep", spec, "--out", "out", "--quiet", "--scheduler", address).refused("lost every worker")
    assert 0 < len(finished("out")) < RUNS


def test_workers_that_cannot_see_the_files_are_refused(dask):
    import distributed

    with distributed.Client(dask[0]) as client, pytest.raises(scheduler.InputError, match="shared file system"):
        scheduler._check(client, dask[0], ["/only/on/the/login/node"])


def test_an_unreachable_scheduler_is_refused(tubal, spec, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(scheduler, "_CONNECT_SECONDS", 1)
    address = f"tcp://127.0.0.1:{free_ports(1)[0]}"
    assert tubal("sweep", spec, "--quiet", "--scheduler", address).refused("no Dask scheduler", address)


def test_the_missing_extra_is_named(tubal, spec, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert tubal("sweep", spec, "--quiet", "--scheduler", "tcp://127.0.0.1:1").refused("[cluster]")


@pytest.mark.parametrize("engine", ["PBS", "GNU parallel"])
def test_the_manuals_scripts_work(tubal, spec, engine):
    if engine == "GNU parallel" and not shutil.which("parallel"):
        pytest.skip("GNU parallel is not installed")
    page = (ROOT / "docs/clusters.md").read_text(encoding="utf-8")
    script = page.split(f"## {engine}\n")[1].split("```sh\n")[1].split("```")[0]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    job = {"PATH": path, "HOME": os.getcwd(), "PBS_O_WORKDIR": os.getcwd(), "PBS_ARRAY_INDEX": "3"}
    subprocess.run(["bash", "-ec", script], env=os.environ | job, check=True, stdin=subprocess.DEVNULL, timeout=200)
    expected = shard_cells(plan_spec(spec).distinct, "3/16") if engine == "PBS" else plan_spec(spec).distinct
    assert set(finished("results/study")) == {cell.run.folder_name for cell in expected}
