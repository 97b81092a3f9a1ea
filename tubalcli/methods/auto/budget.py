"""Decides how much work `auto` does, from the data's size and `effort`."""

from dataclasses import dataclass, replace

from tubalcli.methods.auto.parameters import Auto

WINDOW = 14_000  # the fewest entries in a window on which models are screened
_WINDOW_SHARE = 0.02  # a window holds at least this share of the entries in the regions that have folds
_WINDOW_GAPS = 25  # the whole gaps that a window must have room to hold out, so that luck does not decide
# The ample window is this many times the small one, which makes its evidence as good as that of all the data.
_AMPLE = 6
_VALIDATED = 600_000  # about the most entries, in total, in the regions that are split into folds
# The share of the error that a model must save to justify e times the work, by `effort`.
_PRICE = {"full": 0.018, "quick": 0.08}
_LARGE = 2e6  # the number of entries at which `_PRICE` doubles, since the same factor on the work is then a longer wait
# The largest factor by which size raises `_PRICE`. Large data must not lose a model that gains a decibel.
_DEAREST_TIME = 2.5
# A model that costs over this many times the dearest model of the prior could hardly pay, and is not tried.
_DEAREST = 2.0
_ROUNDS = {"full": 1.0, "quick": 0.4}  # the share of its usual rounds that a model takes, by `effort`


@dataclass(frozen=True)
class Budget:
    parameters: Auto  # the user's parameters. Each model gets those that it takes
    entries: int  # the number of entries in all the data
    share: float  # the share of its usual rounds that a model may take. With 0, it only applies what it has learned

    @classmethod
    def of(cls, entries: int, parameters: Auto) -> "Budget":
        return cls(parameters, entries, _ROUNDS[parameters.effort])

    def windows(self, work: int, gap_entries: float) -> tuple[int, int]:
        """Return the sizes, in entries, of a small and an ample window for screening models.

        `work` is the number of entries that have folds. A window needs `gap_entries` entries to hold out one gap.
        """
        small = round(max(WINDOW, _WINDOW_SHARE * work, _WINDOW_GAPS * gap_entries))
        return small, _AMPLE * small

    @property
    def validated(self) -> int:
        return _VALIDATED

    @property
    def dearest(self) -> float:
        return _DEAREST

    @property
    def price(self) -> float:
        return _PRICE[self.parameters.effort] * min(1 + self.entries / _LARGE, _DEAREST_TIME)

    def for_screening(self) -> "Budget":
        return replace(self, share=_ROUNDS["quick"])

    def without_learning(self) -> "Budget":
        return replace(self, share=0.0)

    def rounds(self, usual: float) -> int:
        return round(self.share * usual)
