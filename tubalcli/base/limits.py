"""What this process may use: CPUs and memory."""

import os
from pathlib import Path

from tubalcli.base.errors import InputError

_CGROUP = Path("/sys/fs/cgroup")
_BASE = 420e6  # bytes that the libraries take
_LEAST_SHARE = 0.4  # the least share of the memory limit that counts as spare, however small the limit is


def _cgroup_files(name: str) -> list[list[str]]:
    """Reads the control file `name` of this process's cgroup and of each parent, and returns each file's words."""
    try:
        lines = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    found = []
    for line in lines:
        _, controller, group = line.split(":", 2)
        for folder in (Path(group), *Path(group).parents):
            try:
                found.append((_CGROUP / controller / str(folder).lstrip("/") / name).read_text().split())
            except OSError:
                continue
    return found


def usable_cpus() -> int:
    """Returns the number of CPUs that the affinity mask, a container's quota and a SLURM allocation all allow.

    joblib's count ignores SLURM's allocation, and the quota of any cgroup but the root.
    """
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [-(-int(quota) // int(period)) for quota, period in _cgroup_files("cpu.max") if quota.isdigit()]
    for (quota,), (period,) in zip(*map(_cgroup_files, ("cpu.cfs_quota_us", "cpu.cfs_period_us")), strict=False):
        if quota.isdigit():  # cgroup v1 writes -1 when there is no quota
            limits.append(-(-int(quota) // int(period)))
    if (allocated := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdigit():
        limits.append(int(allocated))
    return max(1, min(limits))


def memory_limit() -> int:
    """Returns the memory limit in bytes.

    It is `TUBAL_MEMORY_GB` if that is set. Otherwise it is the least of the machine's memory and the limits from the
    cgroup, SLURM and `ulimit -v`.
    """
    if setting := os.environ.get("TUBAL_MEMORY_GB"):
        try:
            return int(float(setting) * 1e9)
        except (ValueError, OverflowError):
            raise InputError(f"TUBAL_MEMORY_GB is {setting!r}; set it to a number of gigabytes") from None
    import psutil

    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory.limit_in_bytes"):
        limits += [int(words[0]) for words in _cgroup_files(name) if words[0].isdigit()]
    for name, count in (("SLURM_MEM_PER_NODE", "1"), ("SLURM_MEM_PER_CPU", os.environ.get("SLURM_CPUS_ON_NODE", "1"))):
        if (megabytes := os.environ.get(name, "")).isdigit() and int(megabytes) and count.isdigit():  # 0 means no limit
            limits.append(int(megabytes) * int(count) * 2**20)
    if hasattr(psutil, "RLIMIT_AS") and (soft := psutil.Process().rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(soft)
    return int(min(limits))


def spare_memory() -> float:
    """The bytes that are left for the data and the work on it."""
    limit = memory_limit()
    return max(limit - _BASE, _LEAST_SHARE * limit)


def size_text(size: float) -> str:
    from rich.filesize import decimal

    return decimal(int(size))


def require_memory(needed: int, job: str) -> None:
    """Refuse `job` before it allocates, if it cannot fit."""
    if needed < 1e7:  # less than the interpreter itself holds; not worth a look at the system
        return
    if needed > (limit := memory_limit()):
        raise InputError(
            f"{job} needs about {size_text(needed)} of memory, and the limit is {size_text(limit)}. "
            "Crop the data or use a larger machine"
        )
