"""Loads the numerical libraries quickly. A short command spends about half of its time on that."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

# SciPy asks for every attribute of NumPy, and so would load these packages, which no command uses.
_UNUSED_PARTS_OF_NUMPY = ("f2py", "testing")
# OpenBLAS's threads spin for 2^N cycles before they sleep. With its own N of 26, they burn a quarter of a second of CPU
# time just after it is loaded.
_SPIN = {"OPENBLAS_THREAD_TIMEOUT": "20"}
_REUSED_BYTES = 8 << 20  # freed arrays of up to this size stay with the process
_YOUNG_OBJECTS = 10_000  # new objects between collections, in a command that holds a sweep's records


def _reuse_freed_memory() -> None:
    """Free one large block, from which glibc learns to keep smaller ones.

    Fresh pages cost a fault each, and this saves an eighth of the faults in a command on a photo.
    """
    import numpy

    numpy.empty(_REUSED_BYTES, numpy.uint8)


def _defer_unused_parts_of_numpy() -> None:
    """Make each of them load when one of its own attributes is first used."""
    import numpy

    for part in _UNUSED_PARTS_OF_NUMPY:
        spec = find_spec(f"numpy.{part}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, part, module)


@contextmanager
def quick_imports(*, holds_records: bool = False) -> Iterator[None]:
    """Pause the garbage collector during a command's imports, and exempt what they made from later collections.

    Modules make many objects, and all of them stay in use, so the collector would search them again and again in vain.
    So do the records of a large sweep. A command that `holds_records`, and solves nothing itself, collects less often.
    """
    if "numpy" in sys.modules:  # the command was called from a program, whose objects are not ours to exempt
        yield
        return
    gc.disable()
    if holds_records:
        gc.set_threshold(_YOUNG_OBJECTS)
    ours = {name: value for name, value in _SPIN.items() if name not in os.environ}
    os.environ.update(ours)
    try:
        _defer_unused_parts_of_numpy()
        _reuse_freed_memory()
        yield
    finally:
        for name in ours:  # OpenBLAS has read it, and a user's external program must not inherit it
            del os.environ[name]
        gc.freeze()
        gc.enable()
