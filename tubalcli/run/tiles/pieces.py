"""Solves an array's pieces, here or on Dask. Each is kept on disk as it ends, so a killed run goes on from there."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from tubalcli import __version__
from tubalcli.base.arrays import Array, Box
from tubalcli.base.code import Code
from tubalcli.base.errors import InputError
from tubalcli.base.roles import Axes
from tubalcli.base.rules import RULE_JOINT, Rule, parse_rules
from tubalcli.base.stages import begin, listening
from tubalcli.methods.auto.blend import Blend
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.table import find_method
from tubalcli.problem.problem import Problem
from tubalcli.problem.regions import common, within
from tubalcli.problem.result import Result
from tubalcli.problem.rules.cells import Cells
from tubalcli.problem.rules.rulebook import Rulebook, for_pieces
from tubalcli.run.cluster import as_they_end, connected, unseen
from tubalcli.run.folder import read_json, strict, write_json
from tubalcli.run.plugins.loading import method_in
from tubalcli.run.tiles.blocks import Blocks, surroundings
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.survey import Survey
from tubalcli.run.writing import staged
from tubalcli.solver.driver import solve

_CHOICE = "choice.json"
_CHOOSING = 5  # for the progress display, the model search of `auto` counts as this many pieces


@dataclass(frozen=True)
class Job:
    """All that a worker needs to solve any one piece."""

    blocks: Blocks
    layout: Layout
    method: str
    parameters: dict[str, Any]
    scale: float
    room: int  # the entries to which a piece may grow
    folder: Path
    rules: tuple[Rule, ...]
    axes: Axes
    has_classes: bool
    code: Code | None
    blend: Blend | None = None

    @classmethod
    def of(
        cls,
        name: str,
        parameters: dict[str, Any],
        blocks: Blocks,
        layout: Layout,
        survey: Survey,
        folder: Path,
        whole: Problem,
    ) -> "Job":
        """Builds the job for the method called `name`. Only the rules, axes and classes of `whole` are used."""
        method = find_method(name, parameters)
        room = layout.room(method.memory((1,), method.resolve(parameters).precision))
        rules = for_pieces(whole.rules, whole.axes.variables, *survey.ends.tolist())
        axes = whole.axes if layout.roles.count("time") == 1 else whole.axes._replace(times=None)
        asked = name, parameters
        return cls(blocks, layout, *asked, survey.scale, room, folder, rules, axes, bool(whole.classes), method.code)

    def file(self, number: int) -> Path:
        return self.folder / f"{number}.npz"

    @property
    def has_plain_numbers(self) -> bool:
        """Whether the data has neither rules nor classes.

        Classes and angles have no ordinary mean, so otherwise the pieces are not averaged where they overlap, and do
        not share one choice of `auto`.
        """
        return not self.rules and not self.has_classes

    def used(self, number: int) -> Box:
        core = self.layout.cores[number]
        return self.layout.used(core) if self.has_plain_numbers else core

    def piece(self, number: int) -> tuple[Box, Problem]:
        """Returns a piece's box with its margins, and the problem in that box."""
        box, problem = surroundings(self.blocks, self.layout, self.layout.cores[number], self.room, self.axes.around)
        return box, self._placed(problem, box)

    def sample(self, box: Box) -> Problem:
        return self._placed(self.blocks.problem(box), box)

    def _placed(self, problem: Problem, box: Box) -> Problem:
        """Gives a box's problem the scale, rules and axes of the whole array.

        A box that spans all of a periodic axis, such as longitude, is itself periodic along it.
        """
        axes, around = self.axes.part(box, self.layout.roles), self.axes.around
        if around is not None and problem.shape[around] == self.layout.shape[around]:
            axes = axes._replace(around=around)
        return replace(problem, scale=self.scale, rules=self.rules, axes=axes)

    def solve(self, number: int, threads: int | None) -> None:
        method, (seen, problem) = method_in(self.method, self.parameters, self.code), self.piece(number)
        parameters, used = method.resolve(self.parameters), within(self.used(number), seen)
        method = replace(method, iterate=self.blend.iterate, thread_bytes=0) if self.blend else method
        with listening(None):
            result = solve(method, problem, parameters, threads=threads)
        arrays = {"recovered": result.estimate, "lower": result.lower, "upper": result.upper}
        squares = result.estimated["rms_missing"] ** 2 if result.estimated else np.nan
        facts: dict[str, Any] = {"steps": result.iterations, "squares": squares, "warnings": result.warnings}
        changed = problem.gaps | (problem.observed & (arrays["recovered"] != problem.dense()))
        facts |= {name: array[used][changed[used]] for name, array in arrays.items() if array is not None}
        facts |= {"changed": np.packbits(changed[used]), "warnings": np.array(facts["warnings"], str)}
        with staged(self.folder) as scratch:
            np.savez(scratch / self.file(number).name, **facts)


def _solve_there(number: int, job: Job, threads: int, version: str) -> None:
    if problem := unseen([str(job.folder)], version):  # checks a worker that joined late
        raise InputError(f"a worker {problem}")
    job.solve(number, threads)


class Pieces:
    def __init__(self, job: Job, survey: Survey) -> None:
        self.job, self._survey, self.seconds, self.choice = job, survey, 0.0, dict[str, Any]()
        self.rules: list[str] = []  # the rules that were inferred from the readings
        self._method = find_method(job.method, job.parameters)
        self._parameters = self._method.resolve(job.parameters)
        counts = survey.gaps + survey.readings if self._parameters.noise_level else survey.gaps
        self._numbers: list[int] = np.flatnonzero(counts).tolist()
        self.resumed = 0

    def _search(self, threads: int | None) -> Result:
        """Runs the search of `auto` on a wide sample round the piece with the most typical share of gaps.

        The few gaps of one small piece would choose by chance. A global model may need more data than a piece holds, so
        if one wins, the search is repeated on the piece alone.
        """
        job, seen = self.job, self.job.layout.seen(self.job.layout.cores[self._survey.typical])
        result = solve(self._method, job.sample(self._sample), self._parameters, threads=threads)
        if self._sample == seen or not result.choice or result.choice.is_local:
            return result
        return solve(self._method, job.sample(seen), self._parameters, threads=threads)

    @cached_property
    def _sample(self) -> Box:
        core = self.job.layout.cores[self._survey.typical]
        return self.job.layout.sample(core, self._method.memory((1,), self._parameters.precision))

    def _look_for_rules(self) -> None:
        """Infers rules for a named variable, such as a wind's direction, as a solve of the whole array does.

        The rules that are found apply to every piece.
        """
        job = self.job
        if job.axes.variables and self._method.keeps_limits and job.has_plain_numbers and self._survey.gaps.any():
            sample = job.sample(self._sample)
            named = sample.along(sample.axes._replace(variables=job.axes.variables))
            self.rules = Rulebook(Cells(named, is_table=False), searches=not self._parameters.noise_level).found
            found = parse_rules(RULE_JOINT.join(self.rules))
            self.job = replace(job, rules=for_pieces(found, job.axes.variables, *self._survey.ends.tolist()))

    def _choose(self, threads: int | None) -> None:
        """`auto` searches once, and every piece gets what it finds."""
        job = self.job
        if not isinstance(self._parameters, Auto) or not job.has_plain_numbers or not self._numbers:
            return
        if not (kept := read_json(job.folder / _CHOICE)):
            with listening(None):
                result = self._search(threads)
            kept = strict({"details": result.details, "blend": result.choice and result.choice.as_json()})
            write_json(job.folder / _CHOICE, kept)
        self.choice, self.job = kept["details"], replace(job, blend=kept["blend"] and Blend.from_json(kept["blend"]))

    def _ended(self, left: list[int], threads: int | None, scheduler: str | None) -> Iterator[None]:
        if not scheduler:
            for number in left:
                self.job.solve(number, threads)
                yield
            return
        files = [str(self.job.folder), *map(str, self.job.blocks.files)]
        with connected(scheduler, files) as client:
            futures = client.map(
                _solve_there, left, job=self.job, threads=threads or 1, version=__version__, pure=False
            )
            for _, outcome in as_they_end(client, scheduler, futures):
                if isinstance(outcome, BaseException):
                    raise outcome
                yield

    def solve(self, threads: int | None, scheduler: str | None) -> None:
        start = perf_counter()
        self.job.folder.mkdir(parents=True, exist_ok=True)
        left = [number for number in self._numbers if not self.job.file(number).exists()]
        self.resumed, count = len(self._numbers) - len(left), len(self._numbers)
        first = _CHOOSING if self.job.method == "auto" and not (self.job.folder / _CHOICE).exists() else 0
        begin("choosing the model", 0.0)
        for number in left:  # a gap that no piece can fill is refused before the long work
            if not self._survey.readings[number]:
                self.job.piece(number)
        self._look_for_rules()
        self._choose(threads)
        begin(f"{self.resumed} of {count} pieces", first / (first + len(left) + 1))
        for done, _ in enumerate(self._ended(left, threads, scheduler), 1):
            begin(f"{self.resumed + done} of {count} pieces", (first + done) / (first + len(left) + 1))
        self.seconds = perf_counter() - start

    def blended(self, name: str, box: Box, given: Array) -> Array:
        """Returns `given`, with the weighted mean of the pieces' values wherever they have any."""
        total, weight = np.zeros(given.shape), np.zeros(given.shape)
        for number in self._numbers:
            if (shared := common(box, used := self.job.used(number))) is None:
                continue
            with np.load(self.job.file(number)) as piece:
                values = np.full([side.stop - side.start for side in used], np.nan)
                changed = np.unpackbits(piece["changed"], count=values.size).astype(bool).reshape(values.shape)
                values[changed] = piece[name if name in piece else "recovered"]
            values, weights = (
                values[within(shared, used)],
                self.job.layout.weights(self.job.layout.cores[number], shared),
            )
            total[within(shared, box)] += np.nan_to_num(values) * weights
            weight[within(shared, box)] += ~np.isnan(values) * weights
        return np.divide(total, weight, out=given.astype(float), where=weight > 0)

    @cached_property
    def _facts(self) -> list[dict[str, Any]]:
        found = []
        for number in self._numbers:
            with np.load(self.job.file(number)) as piece:
                found.append({key: piece[key].tolist() for key in ("steps", "squares", "warnings")})
        return found

    @property
    def steps(self) -> int:
        return max((facts["steps"] for facts in self._facts), default=0)

    @property
    def rms(self) -> float | None:
        """The estimated root mean square error in the gaps, or None if any piece has no estimate."""
        squares, weights = [facts["squares"] for facts in self._facts], self._survey.gaps[self._numbers]
        return (
            None
            if not weights.any() or np.isnan(squares).any()
            else float(np.sqrt(np.average(squares, weights=weights)))
        )

    @property
    def warnings(self) -> list[str]:
        """The pieces' warnings, one of each kind, with the figures and positions of the first piece that gave it."""
        kinds: dict[str, list[str]] = {}
        for warning in (warning for facts in self._facts for warning in facts["warnings"]):
            kinds.setdefault("".join(filter(str.isalpha, warning))[:25], []).append(warning)
        return [f"in {len(alike)} of {len(self._numbers)} pieces: {alike[0]}" for alike in kinds.values()]
