"""Recovered pictures side by side, cut from each run's own comparison picture."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.patches import Rectangle
from PIL import Image
from scipy.ndimage import uniform_filter

from tubalcli.report.charts.canvas import Chart, panels, plain
from tubalcli.report.rows import Row, cases
from tubalcli.spec.plan import ReportOptions


def pictured_cases(rows: Sequence[Row]) -> list[tuple[str, list[Row]]]:
    """The cases that kept pictures, but for synthetic data, which shows nothing."""
    real = (row for row in rows if "panels" in row.progress.record and not row.progress.cell.run.source.is_synthetic)
    return cases(row for row in real if (row.progress.folder / "comparison.png").exists())


def pictures(case: Sequence[Row]) -> list[tuple[str, Image.Image]]:
    """The truth if it is known, the observed data, and each method's result."""

    def cut(row: Row, name: str) -> Image.Image:
        with Image.open(row.progress.folder / "comparison.png") as sheet:
            return sheet.crop(row.progress.record["panels"][name])

    shown = [(name, cut(case[0], name)) for name in ("truth", "observed") if name in case[0].progress.record["panels"]]
    for row in case:
        psnr = row.values["psnr"]
        shown.append((row.label + ("" if psnr is None else f", {psnr:.2f} dB"), cut(row, "recovered")))
    size = shown[-1][1].size  # maps differ by a pixel or two with their labels
    is_table = case[0].progress.record.get("columns")
    return [(caption, image if is_table or image.size == size else image.resize(size)) for caption, image in shown]


def _draw(case: Sequence[Row], options: ReportOptions) -> Chart:
    shown = pictures(case)
    if case[0].progress.record.get("columns"):  # a table's plots, in which there is no detail to enlarge
        figure, axes = panels(len(case), 6.0, 6.0 * shown[-1][1].height / shown[-1][1].width + 0.2, across=2)
        for axis, (caption, image) in zip(axes, shown[-len(case) :], strict=True):
            axis.imshow(image)
            axis.set_title(plain(caption), fontsize=9)
            axis.set_axis_off()
        return figure
    width, height = shown[0][1].size
    side = max(4, min(width, height) // 5)
    if options.zoom:
        y, x = options.zoom[0] * height, options.zoom[1] * width
    else:  # where the methods differ most from the first picture
        first, *results = (np.asarray(image.convert("L"), float) for _, image in (shown[0], *shown[-len(case) :]))
        difference = uniform_filter(sum(np.abs(result - first) for result in results), side, mode="constant")
        y, x = map(float, np.unravel_index(difference.argmax(), difference.shape))
    top, left = (int(np.clip(centre - side / 2, 0, n - side)) for centre, n in ((y, height), (x, width)))
    share = 0.45 * min(width, height) / np.array([width, height])
    corner = (0 if x > width / 2 else 1 - share[0], 0 if y < height / 2 else 1 - share[1])  # away from the detail

    figure, axes = panels(
        len(shown), 3.0, float(np.clip(3.0 * height / width, 1, 5)) + 0.2, across=3 if len(shown) in (5, 6) else 4
    )
    for axis, (caption, image) in zip(axes, shown, strict=True):
        axis.imshow(image)
        axis.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color="red"))
        axis.set_title(plain(caption), fontsize=9)
        axis.set_axis_off()
        inset = axis.inset_axes((corner[0], corner[1], share[0], share[1]), xticks=[], yticks=[])
        inset.imshow(image.crop((left, top, left + side, top + side)), interpolation="nearest")
        inset.spines[:].set(color="red", linewidth=1.2)
    return figure


def visual_grids(rows: Sequence[Row], options: ReportOptions) -> Iterator[tuple[str, Callable[[], Chart]]]:
    for title, case in pictured_cases(rows):
        yield title, partial(_draw, case, options)
