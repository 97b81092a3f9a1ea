"""Wraps a user's list of terms as a `Method` that runs on the shared solver."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from tubalcli.algebra.penalties import Curve, table_name
from tubalcli.base.errors import InputError
from tubalcli.methods.declared import solving
from tubalcli.methods.own.function import described, running
from tubalcli.methods.own.options import extended, fields_of, keywords
from tubalcli.methods.own.penalty import OwnPenalty
from tubalcli.optim import Spectral, Term, Unfolding
from tubalcli.optim.terms import Model
from tubalcli.optim.workspace import AnyProblem
from tubalcli.solver.method import Method, Step
from tubalcli.solver.parameters import Cleaning, MaxIter, TubeParameters

_COPIES = 30  # the peak memory in copies of the data, for a model of about three terms
_COST = 4.0  # the run time relative to tnn's, for a model of about three terms


class Declared(Cleaning, TubeParameters):
    max_iter: MaxIter = 1000


def _with_its_curve(term: Term, find_penalty: Callable[[str], OwnPenalty]) -> Term:
    """Returns the term with any user's penalty, given as a function or by name, turned into a `Curve`.

    The curve gets the same checks as a user's penalty for `ir-ttnn`.
    """
    penalty = term.regulariser.penalty if isinstance(term.regulariser, Spectral) else None
    if penalty is None or isinstance(penalty, Curve) or (isinstance(penalty, str) and table_name(penalty)):
        return term
    own = (
        OwnPenalty(getattr(penalty, "__name__", "of Spectral"), penalty) if callable(penalty) else find_penalty(penalty)
    )
    curve = own.curve({} if term.regulariser.gamma is None else {"gamma": term.regulariser.gamma})
    curve.check()
    return replace(term, regulariser=replace(term.regulariser, penalty=curve))


def _is_of_low_rank_alone(terms: Sequence[Term]) -> bool:
    """Returns whether the model has only low-rank terms, and so cannot fill a wholly missing row, column or frame."""
    return all(isinstance(each.regulariser, Spectral) and isinstance(each.of, Unfolding | None) for each in terms)


def as_model(
    name: str, function: Callable[..., Any], files: tuple[str, ...], find_penalty: Callable[[str], OwnPenalty]
) -> Method:
    def terms_for(p: Declared) -> list[Term]:
        with running(name, function):
            answer = function(**{each.name: getattr(p, each.name) for each in keywords(function, ())})
            terms = list(answer) if isinstance(answer, list | tuple | Iterator) else [answer]
            if not terms or not all(isinstance(term, Term) for term in terms):
                raise InputError("it must return a list of terms, such as [Term(Spectral())]")
            return [_with_its_curve(term, find_penalty) for term in terms if term.weight]

    def iterate(problem: AnyProblem, p: Declared) -> Iterator[Step]:
        terms = terms_for(p)
        with running(name, function):
            yield from solving(lambda *_: Model(terms))(problem, p)

    title, model = described(function, "your own model")
    fields = fields_of(function, (), {*dir(Declared), *Declared.model_fields})
    return Method(
        name=name,
        title=title,
        model=model,
        reference="your own",
        departures=(),
        parameters=extended(Declared, fields),
        iterate=iterate,
        fills_slabs=True,
        is_own=True,
        takes_operators=True,
        has_device_path=True,
        is_of_low_rank_alone=lambda p: _is_of_low_rank_alone(terms_for(p)),
        follows_seed="seed" in fields,
        copies=_COPIES,
        cost=_COST,
        files=files,
    )
