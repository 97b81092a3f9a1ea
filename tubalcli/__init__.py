"""Low-tubal-rank tensor completion.

>>> result = tubalcli.complete(array, observed, method="ir-ttnn")  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tubalcli.base.errors import InputError
    from tubalcli.methods.api import complete, reconstruct, recover
    from tubalcli.methods.own.declaration import method, metric, model, penalty
    from tubalcli.methods.rows.imputer import Imputer
    from tubalcli.methods.scoring import score
    from tubalcli.problem.result import Result
    from tubalcli.run.plugins.external import external

__version__ = "0.2.0"
__all__ = [
    "Imputer",
    "InputError",
    "Result",
    "complete",
    "external",
    "method",
    "metric",
    "model",
    "penalty",
    "reconstruct",
    "recover",
    "score",
]

# Resolved on first use, so that `tubal --help` does not load NumPy.
_HOMES = {
    "Imputer": "tubalcli.methods.rows.imputer",
    "InputError": "tubalcli.base.errors",
    "Result": "tubalcli.problem.result",
    "complete": "tubalcli.methods.api",
    "external": "tubalcli.run.plugins.external",
    "method": "tubalcli.methods.own.declaration",
    "metric": "tubalcli.methods.own.declaration",
    "model": "tubalcli.methods.own.declaration",
    "reconstruct": "tubalcli.methods.api",
    "penalty": "tubalcli.methods.own.declaration",
    "recover": "tubalcli.methods.api",
    "score": "tubalcli.methods.scoring",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'tubalcli' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
