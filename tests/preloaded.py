"""What the fork server of `forks.py` loads once for all its processes."""

import gc
from importlib import import_module

from threadpoolctl import threadpool_limits

from tests.forks import YOUNG_OBJECTS

gc.set_threshold(YOUNG_OBJECTS)
for name in (
    "tubalcli.methods.auto.stack",
    "tubalcli.report.build",
    "tubalcli.report.pictures.comparison",
    "tubalcli.report.pictures.lines",
    "tubalcli.report.pictures.maps",
    "tubalcli.spec.planner",
    "tubalcli.sweep.assignment",
    "tubalcli.sweep.engines.local",
):
    import_module(name)
threadpool_limits(1)
gc.freeze()
