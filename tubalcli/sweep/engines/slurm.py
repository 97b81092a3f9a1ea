"""A sweep as a SLURM job array, with a report job after it."""

import re
import shlex
import subprocess
import sys
import uuid
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from pathlib import Path

from tubalcli.base.backend.devices import CPU
from tubalcli.base.code import Code
from tubalcli.base.errors import InputError
from tubalcli.run.identity import safe_name
from tubalcli.run.writing import staged
from tubalcli.spec.plan import PLAN, Plan
from tubalcli.sweep.progress import Progress
from tubalcli.sweep.shards import cut
from tubalcli.sweep.workload import code_of, metric_codes, settle_in

_TUBAL = f"exec {shlex.quote(sys.executable)} -P -m tubalcli"  # -P: no file in the job's folder shadows a module
_DEFAULT_ARRAY_SIZE = 1001
_ASK_SECONDS = 5  # how long to wait for scontrol to answer
_SUBMIT_SECONDS = 60  # how long to wait for sbatch to answer


def _array_limit() -> int:
    """Returns the most tasks that a job array may have: the smaller of `MaxArraySize` and `max_array_tasks`."""
    try:
        shown = subprocess.run(
            ["scontrol", "show", "config"], capture_output=True, text=True, timeout=_ASK_SECONDS
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        shown = ""
    match = re.search(r"^MaxArraySize\s*=\s*([1-9]\d*)", shown, re.MULTILINE)
    tasks = re.findall(r"^SchedulerParameters\s*=.*\bmax_array_tasks=([1-9]\d*)", shown, re.MULTILINE)
    return min([int(match[1]) if match else _DEFAULT_ARRAY_SIZE, *map(int, tasks)])


def _ranges(indices: Sequence[int]) -> str:
    """Writes indices as SLURM ranges: 0,1,2,7 becomes 0-2,7."""
    runs = [[index for _, index in run] for _, run in groupby(enumerate(indices), lambda pair: pair[1] - pair[0])]
    return ",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


class Submission:
    """The scripts for what is left of a plan. They live in a folder of their own, beside the frozen plan."""

    def __init__(self, plan: Plan, root: Path, surveyed: Sequence[Progress]) -> None:
        self._plan, self._root = plan, root.absolute()
        self._cluster = ""
        codes = dict.fromkeys([*(code_of(progress.cell) for progress in surveyed), *metric_codes(plan).values()])
        self._plugins = [code for code in codes if code and not code.installed]
        if re.search(r'[\0-\x1f"\\]', str(self._root)):
            raise InputError(
                f"sbatch cannot take the path {str(self._root)!r}; choose an --out with no quote or backslash"
            )
        self.folder = self._root / "slurm" / f"{datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
        self.shards = min(plan.options.slurm.tasks, len(surveyed), _array_limit())
        shard_of = cut([progress.cell for progress in surveyed], self.shards)
        self.left = sorted(
            {shard for shard, progress in zip(shard_of, surveyed, strict=True) if progress.status != "done"}
        )

    @property
    def _resources(self) -> list[str]:
        """The sbatch options for partition, account, time and memory.

        They go on the command line as well as in the script, since `SBATCH_*` variables override a script.
        """
        asked = self._plan.options.slurm
        named = {"partition": asked.partition, "account": asked.account, "time": asked.time, "mem": asked.memory}
        return [f"--{key}={value}" for key, value in named.items() if value]

    @property
    def _gpus(self) -> list[str]:
        """The sbatch option that asks for GPUs, if any. Only the job array gets it, since the report needs none."""
        count = self._plan.options.slurm.gpus
        return [f"--gres=gpu:{count}"] if count else []

    def _script(self, job: str, log: str, directives: list[str], body: list[str]) -> str:
        asked = self._plan.options.slurm
        directives = [
            f"--job-name={job}-{safe_name(self._plan.options.name)}",
            f'--output="{str(self.folder).replace("%", "%%")}/{log}.log"',
            "--open-mode=append",
            "--requeue",
            "--ntasks=1",
            *directives,
            *self._resources,
            *asked.directives,
        ]
        lines = ["#!/bin/bash", *(f"#SBATCH {directive}" for directive in directives), "", "set -e", *asked.setup, ""]
        return "\n".join([*lines, *body, ""])

    def _frozen(self, code: Code) -> Path:
        """Returns the folder for the frozen copy of a plugin, its helpers and its files."""
        folders = list(dict.fromkeys(each.folder for each in self._plugins))
        return self.folder / "plugins" / str(folders.index(code.folder))

    @property
    def array_script(self) -> str:
        asked, frozen, root = (
            self._plan.options.slurm,
            shlex.quote(str(self.folder / PLAN)),
            shlex.quote(str(self._root)),
        )
        array = f"--array={_ranges(self.left)}" + (f"%{asked.throttle}" if asked.throttle else "")
        plugins = dict.fromkeys(self._frozen(code) / Path(code.origin).name for code in self._plugins)
        options = [
            f"--out {root}",
            *(f"--plugin {shlex.quote(str(plugin))}" for plugin in plugins),
            *([f"--device {device}"] if (device := self._plan.options.device) != CPU else []),
            f'--shard "$SLURM_ARRAY_TASK_ID/{self.shards}"',
        ]
        body = [
            "# The sweep starts a worker for each CPU or GPU, and sets their BLAS threads itself.",
            f'export SLURM_CPUS_PER_TASK="${{SLURM_CPUS_PER_TASK:-{asked.cpus}}}"',
            "# The number of shards is written out, since SLURM's task count changes with --array.",
            "# A requeued task starts from the top, and skips the runs that are finished.",
            " \\\n    ".join([f"{_TUBAL} sweep {frozen}", *options]),
        ]
        return self._script("tubal", "%A_%a", [array, f"--cpus-per-task={asked.cpus}", *self._gpus], body)

    @property
    def report_script(self) -> str:
        return self._script("tubal-report", "%j-report", [], [f"{_TUBAL} report {shlex.quote(str(self._root))}"])

    def send_array(self) -> str:
        """Freeze the plan and the plugins, and queue the array. Returns its job id."""
        settle_in(self._plan, self._root)
        self._plan.save(self.folder / PLAN)
        for code in self._plugins:
            with staged(self._frozen(code)) as scratch:
                code.copy_to(scratch)
        return self._sbatch("sweep.sbatch", self.array_script, *self._gpus)

    def send_report(self, array: str) -> str:
        """Queues the report to run after the job `array`, and returns its job id.

        It goes to the cluster that took the array, since a job id is valid only there.
        """
        where = [f"--clusters={self._cluster}"] if self._cluster else []
        return self._sbatch("report.sbatch", self.report_script, f"--dependency=afterany:{array}", *where)

    def _sbatch(self, name: str, script: str, *options: str) -> str:
        path = self.folder / name
        with staged(self.folder) as scratch:
            (scratch / name).write_text(script, encoding="utf-8")
        try:
            command = ["sbatch", "--parsable", *self._resources, *options, str(path)]
            done = subprocess.run(command, capture_output=True, text=True, timeout=_SUBMIT_SECONDS)
        except FileNotFoundError:
            raise InputError(
                "sbatch is not on the path; run this on a login node, or use `tubal sweep --shard`"
            ) from None
        except subprocess.TimeoutExpired:
            raise InputError(
                f"sbatch gave no answer in {_SUBMIT_SECONDS} s; check squeue before submitting again"
            ) from None
        if done.returncode or not (ids := re.findall(r"^(\d+)(?:;(.*))?$", done.stdout, re.MULTILINE)):
            raise InputError(f"sbatch refused {path}: {' '.join((done.stderr or done.stdout).split())}")
        job, self._cluster = ids[-1]
        return str(job)
