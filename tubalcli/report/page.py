"""report.html: one file that needs no other."""

import base64
import io
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from PIL import Image

from tubalcli.report.charts.gallery import pictured_cases, pictures
from tubalcli.report.rows import Row
from tubalcli.report.tables import LEGEND, TIED, Table
from tubalcli.spec.plan import SweepOptions
from tubalcli.sweep.progress import tally

_MOST_FAILURES = 50


def _embedded(picture: Path | Image.Image) -> str:
    buffer = io.BytesIO()
    if isinstance(picture, Path):
        buffer.write(picture.read_bytes())
    else:
        picture.save(buffer, "PNG", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _two_lines(text: str) -> tuple[str, str]:
    """A cell's mean with its mark, and its deviation and count, which go under it to keep the table narrow."""
    mean, *rest = re.split(r" (?=[±\[])", text.removesuffix(f" {TIED}"), maxsplit=1)
    return mean + (TIED if text.endswith(TIED) else ""), "".join(rest)


def page(
    options: SweepOptions,
    rows: Sequence[Row],
    tables: Sequence[Table],
    standings: Sequence[Table],
    figures: list[tuple[str, Path]],
    notes: Sequence[str] = (),
) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["embedded"] = _embedded
    environment.filters["two_lines"] = _two_lines
    template = environment.from_string(files("tubalcli.report").joinpath("page.html").read_text(encoding="utf-8"))
    done = [row.progress.record for row in rows if row.progress.status == "done"]
    return template.render(
        options=options,
        notes=notes,
        counts=tally({row.progress.cell.run.hash: row.progress for row in rows}.values()),
        unconverged=sum(not record["converged"] for record in done),
        legend=LEGEND,
        tables=tables,
        standings=standings,
        figures=figures,
        cases=[(title, pictures(case)) for title, case in pictured_cases(rows)[: options.report.examples]],
        failures=[row for row in rows if row.progress.status == "failed"][:_MOST_FAILURES],
    )
