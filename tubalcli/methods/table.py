"""The one table of methods. It drives the CLI, the specs, the docs and the contract tests."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from importlib import import_module

from tubalcli.base.errors import InputError, unknown
from tubalcli.solver.method import Method

DEFAULT = "auto"
ALL = "all"  # in a spec, each of ours

# name: (module, the papers' other spellings). Case and punctuation never matter.
_TABLE = {
    "auto": ("auto.method",),
    "ir-ttnn": ("papers.ir_ttnn",),
    "tnf": ("papers.tnf",),
    "ptnn": ("papers.ptnn",),
    "log-norm": ("papers.log_norm", "LNOP"),
    "tnn": ("baselines.tnn", "t-TNN"),
    "wtnn": ("baselines.wtnn", "W-t-TNN"),
    "pstnn": ("baselines.pstnn", "PS-t-TNN"),
    "laplace": ("baselines.laplace",),
    "irnn": ("baselines.irnn",),
    "snn": ("baselines.snn", "HaLRTC"),
    "trpca": ("baselines.trpca",),
    "tctf": ("baselines.tctf",),
    "dtsn": ("baselines.dtsn",),
    "spc": ("baselines.spc",),
    "stdc": ("baselines.stdc",),
    "tmac-tt": ("baselines.tmac_tt",),
    "tt-sgd": ("baselines.tt_sgd",),
    "tctv": ("baselines.tctv",),
    "smooth": ("priors.smooth",),
    "nonlocal": ("priors.non_local",),
    "kriging": ("priors.kriging.method",),
}
NAMES = tuple(_TABLE)

# Users' own, by their plain spelling: those declared in this process, and those of the command's `--plugin` files.
_declared: dict[str, Method] = {}
_of_plugins: dict[str, Method] = {}


def _plain(spelling: str) -> str:
    return re.sub(r"[-_ ]", "", spelling.lower())


@cache
def _ours(spelling: str) -> Method | None:
    for name, (module, *others) in _TABLE.items():
        if _plain(spelling) in map(_plain, (name, *others)):
            method: Method = import_module(f"tubalcli.methods.{module}").METHOD
            return method
    return None


def _by_spelling(methods: Iterable[Method]) -> dict[str, Method]:
    """A name that meant two methods would put one's figures under the other's."""
    found: dict[str, Method] = {}
    for method in methods:
        if ours := _ours(method.name):
            raise InputError(f"tubal has a method {ours.name} already; give {method.name} another name")
        if _plain(method.name) == ALL:
            raise InputError(f"in a spec, {ALL} means each of tubal's methods; give yours another name")
        if found.setdefault(_plain(method.name), method) is not method:
            raise InputError(f"two methods are named {method.name}; rename one")
    return found


def add_method(method: Method) -> None:
    """It takes the place of an earlier one of its name, as when a notebook's cell is run again."""
    _declared.update(_by_spelling([method]))


def set_plugin_methods(methods: Sequence[Method]) -> None:
    _of_plugins.clear()
    _of_plugins.update(_by_spelling(methods))


def own_methods(wanted: str | None = None) -> tuple[dict[str, Method], list[str]]:
    """Users' own, and why any installed one does not load. A plugin's file wins over an installed package."""
    from tubalcli.methods.own.installed import installed_methods

    installed, faults = installed_methods(wanted)
    return _by_spelling(installed) | _declared | _of_plugins, faults


def find_method(spelling: str) -> Method:
    plain = _plain(spelling)
    if method := _ours(spelling) or _of_plugins.get(plain) or _declared.get(plain):
        return method
    own, faults = own_methods(spelling)
    if plain in own:
        return own[plain]
    refusal = unknown("method", spelling, [*NAMES, *(method.name for method in own.values())])
    raise InputError(". ".join([str(refusal), *(faults or ["For your own, add --plugin FILE.py"])]))
