"""A paper's own figures, which a report sets beside ours."""

from collections.abc import Sequence

from tubalcli.damage.recipe import Damage
from tubalcli.metrics.conventions import IN_GAPS

PUBLISHED_METRICS = ("psnr", "ssim", "fsim", "rel_error", *IN_GAPS, "interval_score")


class Published(Damage):
    """The figures of one dataset, or without `dataset` of the mean, by method label. Other keys narrow it down."""

    dataset: str | None = None
    block: str | None = None
    psnr: dict[str, float] | None = None
    ssim: dict[str, float] | None = None
    fsim: dict[str, float] | None = None
    rel_error: dict[str, float] | None = None
    mae_missing: dict[str, float] | None = None
    rmse_missing: dict[str, float] | None = None
    mape_missing: dict[str, float] | None = None
    interval_score: dict[str, float] | None = None

    @property
    def labels(self) -> set[str]:
        return {label for name in PUBLISHED_METRICS for label in getattr(self, name) or ()}

    def covers(self, block: str, damage: Damage) -> bool:
        pairs = [(self.block, block), *((getattr(self, key), getattr(damage, key)) for key in Damage.model_fields)]
        return all(wanted in (None, actual) for wanted, actual in pairs)


def look_up(published: Sequence[Published], block: str, damage: Damage, label: str, measure: str) -> float | None:
    figures = (getattr(entry, measure, None) or {} for entry in published if entry.covers(block, damage))
    return next((by_label[label] for by_label in figures if label in by_label), None)
