"""A dask.distributed cluster whose workers see the same files, at the same paths."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from tubalcli import __version__
from tubalcli.base.errors import InputError, require_extra

_CONNECT_SECONDS = 8  # how long to wait for the scheduler to answer
_WORKER_SECONDS = 20  # how long to wait for the cluster's first worker
_LOOK_SECONDS = 2  # the time between two checks that the cluster still has workers
_ALONE_SECONDS = 30  # how long the cluster may have no workers before the command gives up


def unseen(paths: Sequence[str], version: str) -> str | None:
    """Returns why this worker cannot take part (another version of tubal, or a path it cannot see), or None."""
    if version != __version__:
        return f"has tubal {__version__}, not {version}; install the same version there"
    for path in paths:
        if not os.path.exists(path):
            return f"cannot see {path}; the workers need a shared file system, with the same paths"
    return None


def _check(client: Any, address: str, paths: list[str]) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"{address} has no workers; start some with `dask worker {address}`") from None
    try:
        answers = client.run(unseen, paths, __version__)
    except Exception as error:
        raise InputError(f"a worker of {address} cannot run tubal ({error}); install it there") from None
    for worker, problem in answers.items():
        if problem:
            raise InputError(f"worker {worker} {problem}")


@contextmanager
def connected(address: str, paths: Iterable[str]) -> Iterator[Any]:
    """Yields a Dask client, after checking that its workers run this version of tubal and can see the `paths`."""
    distributed = require_extra("distributed", "cluster", "--scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); start one, or check the address") from None
    with client:
        _check(client, address, list(paths))
        yield client


def as_they_end(client: Any, address: str, futures: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
    """Yields each future as it ends, with its result or its exception.

    Raises `InputError` if the cluster stays without workers, where Dask itself would wait for ever.
    """
    ended: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    left, staffed = len(futures), monotonic()
    while left:
        try:
            future = ended.get(timeout=_LOOK_SECONDS)
            outcome = future.exception() if future.status == "error" else future.result(timeout=_LOOK_SECONDS)
        except Empty:
            pass
        except TimeoutError:  # the result was lost with its worker, and Dask computes it again
            ended.put(future)
        except Exception as error:
            left -= 1
            yield future, error
        else:
            left, staffed = left - 1, monotonic()
            yield future, outcome
            continue
        if client.status == "running" and client.nthreads():
            staffed = monotonic()
        elif monotonic() - staffed > _ALONE_SECONDS:
            raise InputError(
                f"{address} has lost every worker. What is finished is kept: "
                "start new workers, and give the same command again"
            )
