"""Renders report.html as a single self-contained file."""

import base64
import io
from collections.abc import Iterator
from contextlib import suppress
from math import isnan
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from tubalcli import __version__
from tubalcli.base.arrays import Array
from tubalcli.report.charts.examples import cut_from_pictures
from tubalcli.report.charts.gallery import is_shown
from tubalcli.report.contents import Contents
from tubalcli.report.page.opening import MOST_OUTCOMES, leading_picture, outcome_of
from tubalcli.report.rows import cases, count_datasets, fair_sample
from tubalcli.report.stored import Absent
from tubalcli.report.tables.latex import latex
from tubalcli.report.tables.settings import settings_lines
from tubalcli.report.tables.table import BEST, SECOND
from tubalcli.report.words import UNCLEANED_REMARK
from tubalcli.sweep.progress import tally

_MOST_FAILURES = 50


def _embedded(picture: Path | Array) -> str:
    buffer = io.BytesIO()
    if isinstance(picture, Path):
        buffer.write(picture.read_bytes())
    else:
        Image.fromarray(picture).save(buffer, "PNG", compress_level=3)
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _sort_key(value: float | None) -> str:
    """Formats a value so that JavaScript can parse it as a number. None and NaN give an empty string."""
    return "" if value is None or isnan(value) else repr(float(value)).replace("inf", "Infinity")


def _comparisons(contents: Contents) -> Iterator[tuple[str, list[tuple[str, Array]]]]:
    """Yields the title and the captioned pictures of a few cases, for the page's comparison slider."""
    shown = [case for case in cases(contents.rows) if is_shown(case.rows[0])]
    for case in fair_sample(shown, contents.plan.options.report.examples):
        with suppress(Absent):
            given, results = cut_from_pictures(case)
            pictures = [(name.lower(), picture) for name, picture in given.items()]
            for row in case.rows:
                psnr = row.values["psnr"]
                pictures.append((row.label + ("" if psnr is None else f", {psnr:.2f} dB"), results[row.label]))
            yield case.title, pictures


def page(contents: Contents) -> str:
    loader = PackageLoader("tubalcli.report.page", ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"embedded": _embedded, "latex": latex, "sort_key": _sort_key}
    environment.globals |= {"BEST": BEST, "SECOND": SECOND, "UNCLEANED_REMARK": UNCLEANED_REMARK}
    rows = contents.rows
    runs = {row.progress.cell.run.hash: row.progress for row in rows}.values()
    return environment.get_template("page.html").render(
        vars(contents),
        options=contents.plan.options,
        counts=tally(runs),
        datasets=count_datasets(rows),
        methods=len({row.label for row in rows}),
        unconverged=sum(not run.record["converged"] for run in runs if run.status == "done"),
        outcomes=list(map(outcome_of, contents.contests[:MOST_OUTCOMES])),
        picture=leading_picture(contents.figures),
        settings=settings_lines(rows),
        cases=list(_comparisons(contents)),
        failures=[row for row in rows if row.progress.status == "failed"][:_MOST_FAILURES],
        version=__version__,
    )
