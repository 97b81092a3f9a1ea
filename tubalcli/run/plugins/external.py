"""A method that is a program: it reads one file and writes another."""

import shlex
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from os import SEEK_END, PathLike, fspath
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, MethodError
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read
from tubalcli.run.writing import save_array, staged

_LAST_LINES = 6  # how many of a failed program's last lines of output the error message quotes
_LONGEST = 600  # the most characters of output that the error message quotes
_TAIL = 100_000  # bytes read from the end of the log to find its last lines
_log: ContextVar[Path | None] = ContextVar("log", default=None)


def _for_matlab(value: Any) -> Any:
    """Converts a value for a `.mat` file. Integers become doubles, since MATLAB rounds any arithmetic on them."""
    if value is None:
        return np.zeros((0, 0))
    return (
        value if isinstance(value, str) or (array := np.asarray(value)).dtype.kind not in "iu" else array.astype(float)
    )


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    """Within this context, the output of external programs is appended to `path` as they print it."""
    token = _log.set(path)
    try:
        yield
    finally:
        _log.reset(token)


def _run(command: list[str], output: Path) -> None:
    name, log = shlex.quote(command[0]), _log.get() or output.with_name("log")
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("a+b") as file:
        start = file.tell()
        try:
            done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=file, stderr=subprocess.STDOUT)
        except OSError as error:
            raise MethodError(
                f"{name} cannot be started ({error.strerror}); install it, or put it on the path"
            ) from None
        file.seek(max(start, file.seek(0, SEEK_END) - _TAIL))
        lines = file.read().decode(errors="replace").strip().splitlines()[-_LAST_LINES:]
    said = f": {' / '.join(filter(None, map(str.strip, lines)))[-_LONGEST:]}" if lines else ""
    if lines and _log.get():
        said += f". All its output is in {log}"
    if done.returncode:
        raise MethodError(f"{name} ended with status {done.returncode}{said}")
    if not output.exists():
        raise MethodError(f"{name} wrote nothing to {{output}}{said}")


def _estimate_in(output: Path) -> Array:
    try:
        if output.suffix == ".npy":
            return read(str(output)).array
        return read(str(output), ReadOptions.parse({"var": "estimate"})).array
    except InputError as error:
        hint = ". Save it as `estimate`, with -v7" if output.suffix == ".mat" else ""
        raise MethodError(f"the program's output cannot be used{str(error).removeprefix(str(output))}{hint}") from None


def external(
    command: Sequence[str | float | PathLike[str]],
    data: Array,
    observed: Array,
    suffix: Literal[".mat", ".npy"] = ".mat",
    /,
    **variables: Any,
) -> Array:
    """Run another program on the data, and return its estimate. No shell is used.

    Parameters
    ----------
    command : sequence
        The program and its arguments. `{input}` and `{output}` stand for the two files.
    data : ndarray
        It is written with NaN in the gaps.
    observed : ndarray of bool
        True where an entry is known.
    suffix : ".mat" or ".npy"
        A `.mat` input holds `data`, `observed` and the variables, and the output must hold `estimate`. A `.npy`
        input is `data` alone.
    **variables
        Further values for a `.mat` input.

    Returns
    -------
    ndarray
        The estimate that the program has written.

    Examples
    --------
    >>> import sys, numpy as np, tubalcli
    >>> code = "import sys, numpy as np; np.save(sys.argv[2], np.nan_to_num(np.load(sys.argv[1])))"
    >>> command = [sys.executable, "-c", code, "{input}", "{output}"]
    >>> tubalcli.external(command, np.ones((2, 2)), np.eye(2, dtype=bool), ".npy").tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    if isinstance(command, str) or not command:
        raise InputError('give the command as a list of words, such as ["octave", "mine.m", "{input}", "{output}"]')
    if suffix not in (".mat", ".npy") or (variables and suffix == ".npy"):
        raise InputError("the suffix is .mat or .npy. With .npy, put the parameters in the command")
    data = np.where(observed, data, np.nan)
    with TemporaryDirectory(prefix="tubal-") as folder:
        given, output = Path(folder, f"input{suffix}"), Path(folder, f"output{suffix}")
        with staged(given.parent) as scratch:
            if suffix == ".npy":
                save_array(scratch / given.name, data)
            else:
                from scipy.io import savemat

                named = {name: _for_matlab(value) for name, value in variables.items()}
                savemat(scratch / given.name, named | {"data": data, "observed": observed}, oned_as="column")
        words = (fspath(word) if isinstance(word, PathLike) else str(word) for word in command)
        _run([word.replace("{input}", str(given)).replace("{output}", str(output)) for word in words], output)
        estimate = np.array(_estimate_in(output))
    # MATLAB drops axes of length 1 at the end, and has at least two.
    return estimate.reshape(data.shape) if estimate.squeeze().shape == data.squeeze().shape else estimate
