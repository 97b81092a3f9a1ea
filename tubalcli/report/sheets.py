"""runs.csv and summary.csv."""

import csv
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tubalcli.report.rows import Row, conventions_text, count_datasets, grouped, shown_measures, statistic
from tubalcli.report.tables.choice import scopes
from tubalcli.spec.layouts import MEASURES
from tubalcli.spec.published import PUBLISHED_METRICS, Published
from tubalcli.sweep.progress import tally


def _inert(value: Any) -> Any:
    """Prefixes an apostrophe to text that a spreadsheet would otherwise take for a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def write_csv(path: Path, lines: Iterable[dict[str, Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        for number, line in enumerate(lines):
            if not number:
                writer.writerow(line)
            writer.writerow(map(_inert, line.values()))


def run_lines(rows: Sequence[Row]) -> Iterator[dict[str, Any]]:
    for row in rows:
        run, record = row.progress.cell.run, row.progress.record
        tuning = record.get("tuning", {})
        chosen = tuning.get("chosen", {})
        line = {
            "dataset": row.dataset,
            "mask_type": row.setting.mask_type,
            "sampling_rate": row.rate,
            "method": run.method,
            "penalty": (run.parameters | chosen).get("penalty"),
            "seed": row.seed,
            "status": row.progress.status,
            **{name: row.values[name] for name in MEASURES if name != "steps"},
            "estimated_psnr_missing": record.get("estimated", {}).get("psnr_missing"),
            "iterations": record.get("iterations"),
            "converged": record.get("converged"),
            "noise": row.setting.noise,
            "label": row.progress.cell.label,
            "block": row.setting.block,
            "parameters": json.dumps(run.parameters | chosen),
            "run": row.progress.folder.name,
            "error": record.get("error"),
            "tuned": json.dumps(chosen) if chosen else None,
            "tuning_seconds": tuning.get("seconds"),
            "device": row.device,
            "cleaned": record.get("cleaned"),
        }
        own = row.progress.cell.metrics
        yield line | {f"{name}_metric" if name in line else name: row.values[name] for name in own}


def summary_lines(rows: Sequence[Row], published: Sequence[Published]) -> Iterator[dict[str, Any]]:
    for scope in scopes(rows, published):
        for (rate, label), cell in grouped(scope.rows, lambda row: (row.rate, row.progress.cell.label)).items():
            line = {"dataset": scope.dataset, **scope.setting._asdict(), "sampling_rate": rate, "method": label}
            line |= tally(row.progress for row in cell)
            for measure in cell[0].values:
                line[f"{measure}_mean"], line[f"{measure}_std"] = statistic(cell, measure) or (None, None)
            for measure in PUBLISHED_METRICS if published else ():
                line[f"{measure}_published"] = scope.published_value(cell, measure)
            yield line | {
                "conventions": conventions_text(cell, shown_measures(cell)),
                "datasets": count_datasets(cell),
                "uncleaned": sum(row.is_uncleaned for row in cell),
            }
