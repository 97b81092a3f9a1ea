"""The error for bad input, and the wording that refusals share."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from importlib import import_module
from traceback import walk_tb
from types import ModuleType

_MOST_LISTED = 8


class InputError(ValueError):
    """The input or a setting cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import tubalcli
    >>> try:
    ...     tubalcli.complete([[1.0, 2.0]], method="tnm")
    ... except tubalcli.InputError as error:
    ...     print(str(error).partition(".")[0])
    unknown method 'tnm'
    """


class MethodError(RuntimeError):
    """A user's own method has failed, or has returned a result that cannot be used."""


class DeviceMemoryError(MemoryError):
    """A solve did not fit on its device. The message gives its size."""


class WriteError(RuntimeError):
    """A file could not be written whole. The message names it, and the cause."""

    def __init__(self, message: str, errno: int | None = None) -> None:
        super().__init__(message)
        self.errno = errno


def reason_of(error: Exception) -> str:
    """Describes a failure that is not an `InputError` in one line. An unexpected error is prefixed with its type."""
    return (
        str(error)
        if isinstance(error, MethodError | WriteError | FloatingPointError | DeviceMemoryError)
        else f"{type(error).__name__}: {error}"
    )


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Returns the error for a name that is not among `valid`. It suggests the nearest valid name."""
    names = list(valid)
    nearest = get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}")


def shape_text(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape)) or "a single number"


def listed_text(items: Sequence[object], most: int = _MOST_LISTED) -> str:
    """Lists the first `most` items for a message, and says how many more there are."""
    named = ", ".join(map(str, items[:most]))
    return f"{named} and {len(items) - most} more" if len(items) > most else named


def broken_library(error: BaseException) -> InputError | None:
    """Returns an `InputError` if `error` arose while a library was being imported, and otherwise None.

    A library that was built for another NumPy can raise an exception of any type.
    """
    loading = [
        frame.f_globals.get("__name__", "")
        for frame, _ in walk_tb(error.__traceback__)
        if frame.f_code.co_name == "<module>"
    ]
    if not loading and not isinstance(error, ImportError):
        return None
    others = [name for name in loading if not name.startswith("tubalcli")]
    name = (others[0] if others else getattr(error, "name", None) or "a library").partition(".")[0]
    cause = " ".join(str(error).split())[:120]
    return InputError(f"{name} cannot be imported ({cause}); install it again, or upgrade it")


def require_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library that only an extra installs."""
    try:
        return import_module(module)
    except Exception as error:
        if not isinstance(error, ModuleNotFoundError) or not f"{module}.".startswith(f"{error.name}."):
            raise broken_library(error) or error from None
        raise InputError(f"{purpose} needs {module}; in tubal's checkout, run: pip install '.[{extra}]'") from None
