"""Gaps in a few places of a large array: each place is searched with its surroundings, and the rest costs nothing."""

from collections import Counter
from math import prod

import numpy as np
from scipy.ndimage import find_objects, label

from tubalcli.base.arrays import Array, Box
from tubalcli.base.roles import axes_of
from tubalcli.base.stages import begin, listening
from tubalcli.methods.auto.parameters import Auto
from tubalcli.methods.auto.search import search
from tubalcli.solver.gap_kinds import Gaps
from tubalcli.solver.method import Step, last_step
from tubalcli.solver.problem import Problem
from tubalcli.solver.uncertainty.assessment import Assessment

_LARGE = 500_000  # entries
_CELL = 16  # pixels a side, of the grid on which places are found
_MARGIN, _MARGIN_SHARE = 4, 1.0  # cells, and times a hole's own width: room to hold out holes like it
_MOST_PLACES, _LARGEST_SHARE = 12, 0.4


def _grown(marked: Array) -> Array:
    """Each group of cells as its bounding box with a margin. Boxes that then meet become one."""
    boxes = np.zeros(marked.shape, bool)
    for box in find_objects(label(marked, np.ones([3] * marked.ndim))[0]):
        margin = max(_MARGIN, round(_MARGIN_SHARE * min(side.stop - side.start for side in box)))
        boxes[tuple(slice(max(side.start - margin, 0), side.stop + margin) for side in box)] = True
    while True:
        before = boxes.sum()
        for box in find_objects(label(boxes)[0]):
            boxes[box] = True
        if boxes.sum() == before:
            return boxes


def surroundings(problem: Problem) -> list[Box]:
    """Boxes that hold all the gaps, or none where they would save little."""
    space, order = axes_of(problem.roles, "space"), len(problem.shape)
    if len(space) < 2 or problem.observed.size < _LARGE or problem.rate < 1 - _LARGEST_SHARE:
        return []
    marked = np.asarray(problem.gaps.any(axis=tuple(axis for axis in range(order) if axis not in space)))
    for axis, n in enumerate(marked.shape):
        marked = np.logical_or.reduceat(marked, np.arange(0, n, _CELL), axis)
    boxes = []
    for cells in find_objects(label(_grown(marked))[0]):
        sides = dict(zip(space, (slice(_CELL * side.start, _CELL * side.stop) for side in cells), strict=True))
        boxes.append(tuple(sides.get(axis, slice(None)) for axis in range(order)))
    size = sum(prod(problem.observed[box].shape) for box in boxes)
    return boxes if len(boxes) <= _MOST_PLACES and size <= _LARGEST_SHARE * problem.observed.size else []


def by_surroundings(problem: Problem, boxes: list[Box], p: Auto) -> Step | None:
    """None if there are outliers, which may lie anywhere."""
    estimate, rms, groups = problem.filled(), np.zeros(problem.shape, np.float32), np.zeros(problem.shape, np.int8)
    steps, chosen, total = [], Counter[str](), int(problem.gaps.sum())
    kinds = {kind: np.zeros(problem.shape, bool) for kind in ("usual", "lost", "unseen")}
    standardised, withheld = [np.zeros(1)] * len(boxes), None
    for number, box in enumerate(boxes):
        begin(f"place {number + 1} of {len(boxes)}", number / len(boxes))
        part = problem.cut(box)
        with listening(None):
            steps.append(step := last_step(search(part, p), p.max_iter))
        if step.details.get("outliers") or not step.converged:
            return None
        estimate[box], groups[box] = step.estimate(), number
        chosen.update(
            {name: weight * part.gaps.sum() / total for name, weight in step.details.get("chosen", {}).items()}
        )
        kinds["usual"][box] = part.gaps
        if found := step.assessment:  # a flat place has none
            rms[box], standardised[number], withheld = found.rms, found.standardised[0], withheld or found.withheld
            for kind, mask in kinds.items():
                mask[box] = getattr(found.gaps, kind)
    details = {
        **steps[0].details,
        "chosen": {name: round(float(weight), 3) for name, weight in chosen.most_common()},
        "reason": f"the gaps lie in {len(boxes)} places, and each got the blend that predicted its surroundings best",
    }
    assessment = Assessment(rms, standardised, Gaps(kinds["usual"], kinds["lost"], kinds["unseen"]), withheld, groups)
    return Step(lambda: estimate, True, steps[0].record, details=details, assessment=assessment)
