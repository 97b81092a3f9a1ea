from pathlib import Path

import pytest

from tubalcli.report.rows import Row
from tubalcli.spec.layouts import MEASURES
from tubalcli.spec.planner import plan_spec
from tubalcli.sweep.progress import Progress


@pytest.fixture
def finished_as(tubal):
    """Rows of a spec's cells, with made-up values."""

    def make(spec, value, seconds=lambda cell: 123.4):
        Path("spec.yaml").write_text(spec, encoding="utf-8")
        plan = plan_spec(Path("spec.yaml"))
        records = [
            {"metrics": dict.fromkeys(MEASURES, value(cell)), "seconds": seconds(cell), "converged": 1}
            for cell in plan.cells
        ]
        return plan, [
            Row.of(Progress(c, "done", Path(), r), plan.options.report)
            for c, r in zip(plan.cells, records, strict=True)
        ]

    return make
