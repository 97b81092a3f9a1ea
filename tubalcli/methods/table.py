"""The one table of methods. It drives the CLI, the specs, the docs and the contract tests."""

import re
from functools import cache
from importlib import import_module

from tubalcli.base.errors import unknown
from tubalcli.solver.method import Method

DEFAULT = "auto"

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


def _plain(spelling: str) -> str:
    return re.sub(r"[-_ ]", "", spelling.lower())


@cache
def find_method(spelling: str) -> Method:
    for name, (module, *others) in _TABLE.items():
        if _plain(spelling) in map(_plain, (name, *others)):
            method: Method = import_module(f"tubalcli.methods.{module}").METHOD
            return method
    raise unknown("method", spelling, NAMES)
