"""Solves an array's pieces, here or on Dask. Each is kept on disk as it ends, so a killed run goes on from there."""

from collections.abc import Iterator, Sequence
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
from tubalcli.base.rules import Rule
from tubalcli.base.stages import begin, listening
from tubalcli.base.threads import use_threads
from tubalcli.methods.auto.blend import Blend
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.table import find_method
from tubalcli.run.cluster import as_they_end, connected, unseen
from tubalcli.run.folder import read_json, strict, write_json
from tubalcli.run.identity import Run
from tubalcli.run.plugins.loading import method_in
from tubalcli.run.tiles.layout import Layout
from tubalcli.run.tiles.scene import Scene
from tubalcli.run.tiles.survey import Survey
from tubalcli.run.writing import staged
from tubalcli.solver.driver import solve
from tubalcli.solver.method import Step, last_step
from tubalcli.solver.problem import Problem
from tubalcli.solver.regions import common, within
from tubalcli.solver.rules.rulebook import for_pieces

_CHOICE = "choice.json"
_CHOOSING = 5  # pieces that take as long as the search on one
_MOST_STEPS = 1000
_UNREAD = "nothing is observed, so the fill is the whole array's mean; a larger --tile would reach some readings"


@dataclass(frozen=True)
class Job:
    """All that a worker needs to solve any one piece."""

    scene: Scene
    layout: Layout
    method: str
    parameters: dict[str, Any]
    scale: float
    mean: float
    folder: Path
    rules: tuple[Rule, ...]
    axes: Axes
    code: Code | None
    blend: Blend | None = None

    @classmethod
    def of(
        cls, run: Run, scene: Scene, layout: Layout, survey: Survey, folder: Path, rules: Sequence[Rule], axes: Axes
    ) -> "Job":
        code = find_method(run.method, run.parameters).code
        rules = for_pieces(rules, axes.variables, *survey.ends.tolist())
        axes = axes if layout.roles.count("time") == 1 else axes._replace(times=None)
        return cls(scene, layout, run.method, run.parameters, survey.scale, survey.mean, folder, rules, axes, code)

    def file(self, number: int) -> Path:
        return self.folder / f"{number}.npz"

    def used(self, number: int) -> Box:
        """Classes and angles have no plain mean, so pieces under a rule do not overlap."""
        core = self.layout.cores[number]
        return core if self.rules else self.layout.used(core)

    def problem(self, box: Box) -> Problem:
        """In the whole array's scale."""
        data, observed, empty = self.scene.block(box)
        entries = data.array[observed]
        problem = Problem(entries, observed, self.scale, self.scene.roles, empty if empty.any() else None)
        axes = self.axes.part(box, self.scene.roles)
        return replace(problem, rules=self.rules, axes=axes, is_exact=self.scene.source.filling)

    def solve(self, number: int, threads: int | None) -> None:
        method, seen = method_in(self.method, self.parameters, self.code), self.layout.seen(self.layout.cores[number])
        problem, parameters = self.problem(seen), method.resolve(self.parameters)
        used = within(self.used(number), seen)
        facts: dict[str, Any] = {"steps": 0, "squares": np.nan, "warnings": [_UNREAD]}
        arrays: dict[str, Array | None] = {"recovered": np.full(problem.shape, self.mean)}
        if problem.entries.size:
            method = replace(method, iterate=self.blend.iterate, thread_bytes=0) if self.blend else method
            with listening(None):
                result = solve(method, problem, parameters, threads=threads)
            arrays = {"recovered": result.estimate, "lower": result.lower, "upper": result.upper}
            squares = result.estimated["rms_missing"] ** 2 if result.estimated else np.nan
            facts = {"steps": result.iterations, "squares": squares, "warnings": result.warnings}
        changed = problem.gaps | (problem.observed & (arrays["recovered"] != problem.dense()))
        facts |= {name: array[used][changed[used]] for name, array in arrays.items() if array is not None}
        facts |= {"changed": np.packbits(changed[used]), "warnings": np.array(facts["warnings"], str)}
        with staged(self.folder) as scratch:
            np.savez(scratch / self.file(number).name, **facts)


def _solve_there(number: int, job: Job, threads: int, version: str) -> None:
    if problem := unseen([str(job.folder)], version):  # a worker that joins late
        raise InputError(f"a worker {problem}")
    job.solve(number, threads)


class Pieces:
    def __init__(self, job: Job, survey: Survey) -> None:
        self.job, self._survey, self.seconds, self.choice = job, survey, 0.0, dict[str, Any]()
        cleans = find_method(job.method, job.parameters).resolve(job.parameters).noise_level
        self._numbers = [number for number, gaps in enumerate(survey.gaps) if gaps or cleans]
        self.resumed = 0
        self._used = {number: job.used(number) for number in self._numbers}

    def _search(self, parameters: Auto, threads: int | None) -> Step:
        """Round the piece with the most usual share of gaps, since the few holes of a small piece choose by chance.

        A global model may need more than a piece holds, so it has to win on the piece itself.
        """
        job, core = self.job, self.job.layout.cores[self._survey.typical]
        method = find_method(job.method)

        def on(box: Box) -> Step:
            problem = job.problem(box)
            with use_threads(method.threads(threads, problem.shape, parameters.precision)):
                return last_step(method.iterate(problem, parameters), _MOST_STEPS)

        sample = job.layout.sample(core, method.memory((1,), parameters.precision))
        step = on(sample)
        if sample == job.layout.seen(core) or not step.choice or step.choice.is_local:
            return step
        return on(job.layout.seen(core))

    def _choose(self, threads: int | None) -> None:
        """`auto` searches once, and every piece gets what it finds."""
        job = self.job
        parameters = find_method(job.method, job.parameters).resolve(job.parameters)
        if not isinstance(parameters, Auto) or job.rules or not self._numbers:
            return
        if not (kept := read_json(job.folder / _CHOICE)):
            with listening(None):
                step = self._search(parameters, threads)
            kept = strict({"details": step.details, "blend": step.choice and step.choice.as_json()})
            write_json(job.folder / _CHOICE, kept)
        self.choice, self.job = kept["details"], replace(job, blend=kept["blend"] and Blend.from_json(kept["blend"]))

    def _ended(self, left: list[int], threads: int | None, scheduler: str | None) -> Iterator[None]:
        if not scheduler:
            for number in left:
                self.job.solve(number, threads)
                yield
            return
        files = [str(self.job.folder), *map(str, self.job.scene.source.files)]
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
        self._choose(threads)
        begin(f"{self.resumed} of {count} pieces", first / (first + len(left) + 1))
        for done, _ in enumerate(self._ended(left, threads, scheduler), 1):
            begin(f"{self.resumed + done} of {count} pieces", (first + done) / (first + len(left) + 1))
        self.seconds = perf_counter() - start

    def blended(self, name: str, box: Box, given: Array) -> Array:
        """`given`, with the weighted mean of the pieces' values wherever they have any."""
        total, weight = np.zeros(given.shape), np.zeros(given.shape)
        for number, used in self._used.items():
            if (shared := common(box, used)) is None:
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
        """The estimated error, unless some piece has none."""
        squares, weights = [facts["squares"] for facts in self._facts], self._survey.gaps[self._numbers]
        return (
            None
            if not weights.any() or np.isnan(squares).any()
            else float(np.sqrt(np.average(squares, weights=weights)))
        )

    @property
    def warnings(self) -> list[str]:
        """One for each kind. Its figures and positions are those of the first piece that has it."""
        kinds: dict[str, list[str]] = {}
        for warning in (warning for facts in self._facts for warning in facts["warnings"]):
            kinds.setdefault("".join(filter(str.isalpha, warning))[:25], []).append(warning)
        return [f"in {len(alike)} of {len(self._numbers)} pieces: {alike[0]}" for alike in kinds.values()]
