"""What `result.json` says about a run."""

import platform
import sys
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np
import scipy

from tubalcli import __version__
from tubalcli.base.backend.devices import current_device, device_model
from tubalcli.base.bounds import Bounds, decibels
from tubalcli.methods.tuning import Tuning
from tubalcli.metrics.scores import Scores
from tubalcli.problem.result import Result
from tubalcli.run.folder import FORMAT
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput


def estimated_error(run: Run, result: Result, bounds: Bounds, scale: float) -> dict[str, float | None]:
    """Returns the method's estimate of its own error, which uses no truth. Its PSNR is based on this run's peak."""
    if result.estimated is None:
        return dict.fromkeys(("psnr_missing", "rel_error_missing", "rms_missing"))
    peak = run.conventions.peak_value(bounds.span, scale)
    return {**result.estimated, "psnr_missing": decibels(peak, result.estimated["rms_missing"] ** 2).item()}


def make_record(
    run: Run, inputs: RunInput, result: Result, scores: Scores, threads: int, tuning: Tuning | None = None
) -> dict[str, Any]:
    """Builds the contents of `result.json`. A tuned run's `seconds` include the time spent on tuning."""
    record: dict[str, Any] = {
        "format": FORMAT,
        "hash": run.hash,
        "method": run.method,
        "parameters": run.parameters,
        "oracle": {},
        "shape": inputs.problem.shape,
        "roles": result.roles,
        "data_kind": inputs.kind,
        "sampling_rate": inputs.rate,
        "damage": run.damage.model_dump(),
        "seed": run.seed,
        "iterations": result.iterations,
        "converged": result.converged,
        "seconds": result.seconds,
        "device": current_device(),
        "metrics": scores.metrics,
        "estimated": estimated_error(run, result, inputs.loaded.bounds, inputs.problem.scale),
        "columns": result.columns,
        "rules": result.rules,
        "metric_notes": scores.notes,
        "conventions": scores.conventions or run.conventions.model_dump(),
        "details": result.details,
        "warnings": list(result.warnings),
        "provenance": {
            "input": run.source.model_dump(exclude_defaults=True),
            "input_hash": run.content["path"],
            "method_revision": run.revision,
            "method_code": run.code,
            "method_is_own": run.is_own,
            "versions": {
                "tubal": __version__,
                "python": platform.python_version(),
                "numpy": np.__version__,
                "scipy": scipy.__version__,
                **({"torch": str(sys.modules["torch"].__version__)} if "torch" in sys.modules else {}),
            },
            "threads": threads,
            "device_model": device_model(),
            "command": ["tubal", *sys.argv[1:]],
            "finished": datetime.now(UTC).isoformat(timespec="milliseconds"),
        },
    }
    if tuning is None:
        return record
    return record | {
        "parameters": run.parameters | tuning.chosen,
        "seconds": result.seconds + tuning.seconds,
        "warnings": [*tuning.warnings, *record["warnings"]],
        "tuning": asdict(tuning),
    }
