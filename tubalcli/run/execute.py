"""Carries out one run: solve, score, and write its folder. `complete` and `sweep` come through here."""

import shutil
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from tubalcli.base.arrays import Array, Shape
from tubalcli.base.backend.devices import CPU, use_device
from tubalcli.base.threads import use_threads
from tubalcli.formats.audit.check import Piece, loss_warnings, lost_facts, written_at
from tubalcli.formats.data import Data
from tubalcli.formats.reader import locate
from tubalcli.methods.tuning import Tuning
from tubalcli.metrics.scores import Scores
from tubalcli.problem.result import Result
from tubalcli.run.folder import KEEP, PROGRAM_LOG, RESULT, UNFINISHED_LOG, pieces_folder, strict, to_json
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput
from tubalcli.run.plugins.external import logging_to
from tubalcli.run.record import make_record
from tubalcli.run.writing import staged

Draw = Callable[[Path, RunInput, Result, Scores], Mapping[str, Any]]
"""Draws a run's pictures into a folder, and returns where their panels are. `report` implements it."""


@dataclass(frozen=True)
class Output:
    """Where a run's files go, and which are written."""

    folder: Path
    draw: Draw
    keep: Collection[str] = frozenset(KEEP) - {"errors"}
    replacing: Sequence[Path] = ()  # an earlier run's files, which are removed once this run is written
    extra: Mapping[str, Any] = field(default_factory=dict)  # further keys of the record


class Running(NamedTuple):
    """How a run is carried out. None of it changes the result by more than rounding does."""

    threads: int | None = None
    scheduler: str | None = None  # the address of a Dask scheduler, whose workers solve the pieces
    on_step: Callable[[dict[str, float]], None] | None = None
    device: str = CPU


class Written(NamedTuple):
    """What the record and the pictures are made from."""

    inputs: RunInput
    result: Result
    scores: Scores
    facts: Mapping[str, Any]  # overrides for the record, needed when `inputs` is only a downsampled overview
    tuning: Tuning | None = None


class Filled(NamedTuple):
    result: Result
    estimated: Mapping[str, float | None]  # the method's estimate of its own error, in the record's form
    gaps: Callable[[], Array]  # gives the mask of the entries that were filled


class Dataset(Protocol):
    @property
    def data(self) -> Data:
        """The data with its file's metadata. The array may be only a part of the whole."""

    @property
    def shape(self) -> Shape: ...

    @property
    def has_gaps(self) -> bool:
        """Whether the dataset has any gaps that are to be filled."""

    @property
    def warnings(self) -> Sequence[str]:
        """The warnings about the data itself, which are known before any solve."""

    def pieces(self) -> Iterator[Piece]:
        """Yields all of the data as it was read, piece by piece, with the entries that a fill may change."""

    def solve(self, run: Run, output: Output, running: Running) -> Callable[[Path], Written]:
        """Solve, and return the function that writes the result's arrays into a folder."""

    def fill(self, run: Run, stem: Path, running: Running, expect: Callable[[list[Path]], object]) -> Filled:
        """Solves, and writes only the filled file, in the input's format.

        If the output files are known before the solve, `expect` is called with them then.
        """


def _loss_warnings(run: Run, data: Data, folder: Path) -> list[str]:
    """Returns warnings for whatever the input file holds and the recovered file lacks.

    There are none if only a part of the file or its luma was read, since that is not meant to hold everything.
    """
    if data.uncut or not (data.write or data.write_part) or run.source.colour is False:
        return []
    return loss_warnings(lost_facts(locate(run.source.path), written_at(folder / "recovered"), data))


def execute(run: Run, dataset: Dataset, output: Output, running: Running) -> dict[str, Any]:
    """Solves and scores a run, writes its folder, and returns the record that is saved as `result.json`."""
    log = output.folder.absolute() / UNFINISHED_LOG
    log.unlink(missing_ok=True)
    with use_threads(running.threads) as threads, use_device(running.device):
        with logging_to(log):
            write = dataset.solve(run, output, running)
        with staged(output.folder, output.replacing) as scratch:
            inputs, result, scores, facts, tuning = write(scratch)
            record = make_record(run, inputs, result, scores, threads, tuning) | {**facts, **output.extra}
            if inputs.truth is None and "recovered" in output.keep:
                record["warnings"] += _loss_warnings(run, dataset.data, scratch)
            if "pictures" in output.keep:
                record["panels"] = output.draw(scratch, inputs, result, scores)
            with suppress(FileNotFoundError):
                log.replace(scratch / PROGRAM_LOG)
            (scratch / RESULT).write_text(to_json(record), encoding="utf-8")
    shutil.rmtree(pieces_folder(output.folder, run.hash), ignore_errors=True)
    return dict(strict(record))
