"""Records many small GPU calls once as a CUDA graph, since launching each call takes longer than running it."""

import threading
from collections.abc import Callable
from functools import cache
from typing import Any, Generic, TypeVar

from tubalcli.base.backend.devices import pytorch

R = TypeVar("R")

_recording = threading.Lock()  # a process records one graph at a time


@cache
def _side_stream(device: Any) -> Any:
    return pytorch("a GPU").cuda.Stream(device)


class Replayed(Generic[R]):
    """Runs `work` at each call. On CUDA, the second call records it as a graph, which is replayed from then on.

    So `work` must take its input from the same tensors each time, and never wait for the device. The tensors that it
    returns are overwritten by the next call.
    """

    def __init__(self, work: Callable[[], R], device: Any) -> None:
        self._work, self._device, self._cuda = work, device, pytorch("a GPU").cuda
        self._graph: Any = None
        self._has_run = False

    def __call__(self) -> R:
        if self._device.type != "cuda":
            return self._work()
        if self._graph is None:
            callers, stream = self._cuda.current_stream(self._device), _side_stream(self._device)
            with _recording, self._cuda.stream(stream):
                stream.wait_stream(callers)
                self._result = self._recorded() if self._has_run else self._work()  # the first call loads what it needs
                callers.wait_stream(stream)
            self._has_run = True
        if self._graph is not None:
            self._graph.replay()
        return self._result

    def _recorded(self) -> R:
        self._cuda.empty_cache()  # a graph has memory of its own, and none can be set free while it is recorded
        self._graph = self._cuda.CUDAGraph()
        self._graph.capture_begin(capture_error_mode="thread_local")
        try:
            return self._work()
        finally:
            self._graph.capture_end()
