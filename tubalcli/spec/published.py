"""A paper's own figures, which a report sets beside ours."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator

from tubalcli.damage.recipe import Damage
from tubalcli.metrics.conventions import IN_GAPS
from tubalcli.spec.labels import without_unset

PUBLISHED_METRICS = ("psnr", "ssim", "fsim", "rel_error", *IN_GAPS, "interval_score")

ByLabel = dict[Annotated[str, AfterValidator(without_unset)], float]


class Published(Damage):
    """A paper's figures by method label, for one dataset or, without `dataset`, for the mean over datasets.

    The other keys restrict the runs to which the figures apply.
    """

    dataset: str | None = None
    block: str | None = None
    psnr: ByLabel | None = None
    ssim: ByLabel | None = None
    fsim: ByLabel | None = None
    rel_error: ByLabel | None = None
    mae_missing: ByLabel | None = None
    rmse_missing: ByLabel | None = None
    mape_missing: ByLabel | None = None
    interval_score: ByLabel | None = None

    @property
    def labels(self) -> set[str]:
        return {label for name in PUBLISHED_METRICS for label in getattr(self, name) or ()}

    def covers(self, block: str, damage: Damage) -> bool:
        pairs = [(self.block, block), *((getattr(self, key), getattr(damage, key)) for key in Damage.model_fields)]
        return all(wanted in (None, actual) for wanted, actual in pairs)


def look_up(published: Sequence[Published], block: str, damage: Damage, label: str, measure: str) -> float | None:
    figures = (getattr(entry, measure, None) or {} for entry in published if entry.covers(block, damage))
    return next((by_label[label] for by_label in figures if label in by_label), None)
