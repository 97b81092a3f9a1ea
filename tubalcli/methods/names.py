"""The built-in methods by name, and the check that no two of a user's own share one."""

import re
from collections.abc import Iterable
from functools import cache
from importlib import import_module

from tubalcli.base.errors import InputError
from tubalcli.solver.method import Method

ALL = "all"  # the name that stands for every built-in method in a spec

# name: (module, the papers' other spellings). Case and punctuation never matter.
_TABLE = {
    "auto": ("auto.method",),
    "ir-ttnn": ("papers.ir_ttnn",),
    "tnf": ("papers.tnf",),
    "ptnn": ("papers.ptnn",),
    "log-norm": ("papers.log_norm", "LNOP"),
    "tnn": ("baselines.tnn", "t-TNN", "HTNN"),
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
    "tctv-rpca": ("baselines.tctv_rpca",),
    "tnn-tv": ("baselines.tnn_tv",),
    "rpca": ("baselines.rpca",),
    "ctv-rpca": ("baselines.ctv_rpca",),
    "wstnn": ("baselines.wstnn",),
    "ftnn": ("baselines.ftnn",),
    "fctn": ("baselines.fctn",),
    "trlrf": ("baselines.trlrf",),
    "kbr": ("baselines.kbr",),
    "bcpf": ("baselines.bcpf",),
    "lrtfr": ("baselines.lrtfr",),
    "hlrtf": ("baselines.hlrtf",),
    "otlrm": ("baselines.otlrm",),
    "smooth": ("priors.smooth",),
    "nonlocal": ("priors.non_local",),
    "kriging": ("priors.kriging.method",),
}
NAMES = tuple(_TABLE)


def plain(spelling: str) -> str:
    return re.sub(r"[-_ ]", "", spelling.lower())


@cache
def built_in(spelling: str) -> Method | None:
    for name, (module, *others) in _TABLE.items():
        if plain(spelling) in map(plain, (name, *others)):
            method: Method = import_module(f"tubalcli.methods.{module}").METHOD
            return method
    return None


def ours(name: str) -> Method:
    """Returns the built-in method of this name, even if a user's method has taken the name."""
    method = built_in(name)
    assert method, name
    return method


def by_spelling(methods: Iterable[Method]) -> dict[str, Method]:
    """Returns the methods by normalised name. Refuses a duplicate, which would mix up two methods' results."""
    found: dict[str, Method] = {}
    for method in methods:
        if plain(method.name) == ALL:
            raise InputError(f"in a spec, {ALL} means each of tubal's methods; give yours another name")
        if found.setdefault(plain(method.name), method) is not method:
            raise InputError(f"two methods are named {method.name}; rename one")
    return found
