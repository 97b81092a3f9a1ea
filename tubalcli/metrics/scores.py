"""A run's metrics, and the reason for each that is undefined."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.metrics.conventions import METRICS, OF_SPLITS


@dataclass
class Scores:
    """`metrics` holds None where a metric is undefined, and `notes` the reason."""

    metrics: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(METRICS))
    notes: dict[str, str] = field(default_factory=lambda: dict.fromkeys(OF_SPLITS, "no foreground is given"))
    conventions: dict[str, Any] = field(default_factory=dict)
    per_frame: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def without_truth(cls) -> "Scores":
        return cls(notes=dict.fromkeys(METRICS, "the truth is not known"))

    def put(self, name: str, value: float, reason: str) -> None:
        self.metrics[name] = None if np.isnan(value) else float(value)
        self.notes.pop(name, None)
        if np.isnan(value):
            self.notes[name] = reason
