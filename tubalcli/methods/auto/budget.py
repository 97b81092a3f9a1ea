"""The one rule from the data's size and `effort` to how much work is done."""

from dataclasses import dataclass, replace

from tubalcli.methods.auto.parameters import Auto

WINDOW = 14_000  # entries on which models are screened, at least
_WINDOW_SHARE = 0.02  # of the entries in the regions that have folds, if that is more
_WINDOW_GAPS = 25  # whole gaps that it must have room to hold out, or it would judge by luck
_AMPLE = 6  # times the first window: one whose evidence is as good as that of all the data
_VALIDATED = 600_000  # entries, in the regions that are split into folds
_PRICE = {"full": 0.018, "quick": 0.08}  # the share of the error that must be saved, to be worth e times the work
_LARGE = 2e6  # entries, at which that price has doubled: the same factor on the work is then a longer wait
_DEAREST_TIME = 2.5  # times that price, at most. Large data must not lose a model that gains a decibel
_DEAREST = 2.0  # times the prior's cost: a dearer model could hardly pay, and is not tried
_ROUNDS = {"full": 1.0, "quick": 0.4}  # as a share of a model's usual number


@dataclass(frozen=True)
class Budget:
    parameters: Auto  # the user's. Each model gets those that it takes
    entries: int  # of all the data
    share: float  # of its usual rounds, that a model may take. With 0, it only applies what it has learned

    @classmethod
    def of(cls, entries: int, parameters: Auto) -> "Budget":
        return cls(parameters, entries, _ROUNDS[parameters.effort])

    def windows(self, work: int, gap_entries: float) -> tuple[int, int]:
        """The entries of a small and an ample one, to screen for `work`. It takes `gap_entries` to hold out one gap."""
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
