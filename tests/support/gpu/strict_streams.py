"""The stand-in's devices, streams and graphs, after CuPy's device.pyx, stream.pyx and graph.pyx.

What CuPy or CUDA would report as an error is a RuntimeError here too. What would silently do the
wrong thing, or work only by luck, is a Misuse.
"""

import itertools
import threading
from collections import defaultdict

_handles = itertools.count(100)


class Misuse(BaseException):
    """Not an Exception, so that the backend cannot take it for a failing device."""


def require(condition, message):
    if not condition:
        raise Misuse(message)


class ThreadState(threading.local):
    def __init__(self):
        self.devices = [0]
        self.stream = {}
        """By device: the current one, or None for the default."""
        self.entered = defaultdict(list)
        """By device: the streams of the open `with` blocks."""
        self.captures = []
        """The streams on which this thread has begun a capture and not ended it."""


class Device:
    def __init__(self, cupy, device):
        self._cupy, self.id = cupy, device

    def __enter__(self):
        if not 0 <= self.id < self._cupy.cuda.runtime.getDeviceCount():
            raise RuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        self._cupy.thread.devices.append(self.id)
        return self

    def __exit__(self, *_):
        self._cupy.thread.devices.pop()


class Stream:
    def __init__(self, cupy, null=False, non_blocking=False):
        self._cupy, self._is_blocking = cupy, not non_blocking
        self.ptr = 0 if null else next(_handles)
        self.device_id = -1 if null else cupy.cuda.runtime.getDevice()
        self._captured, self._is_invalidated = None, False

    def use(self):
        device = self._cupy.cuda.runtime.getDevice()
        if self.device_id not in (-1, device):
            raise RuntimeError("The device that the stream is created on does not match")
        self._cupy.thread.stream[device] = self

    def __enter__(self):
        self.use()
        self._cupy.thread.entered[self._cupy.cuda.runtime.getDevice()].append(self)
        return self

    def __exit__(self, *_):
        """As in CuPy, this goes back to the enclosing block's stream, and forgets any `use`."""
        thread, device = self._cupy.thread, self._cupy.cuda.runtime.getDevice()
        thread.entered[device].pop()
        thread.stream[device] = (thread.entered[device] or [None])[-1]

    def begin_capture(self):
        require(self.ptr, "cannot capture on the default stream")
        require(not self._is_blocking, "a blocking stream's capture bars the default stream")
        self._cupy.forbid_in_capture("a capture")
        self._cupy.count("captures")
        self._fail_if_told("begin")
        self._captured, self._is_invalidated = [], False
        self._cupy.thread.captures.append(self)

    def end_capture(self):
        require(self in self._cupy.thread.captures, "this thread began no capture here")
        self._cupy.thread.captures.remove(self)
        kernels, self._captured = self._captured, None
        if self._is_invalidated:
            raise RuntimeError("cudaErrorStreamCaptureInvalidated")
        self._fail_if_told("end")
        return Graph(self._cupy, kernels)

    def queue(self, kernel):
        """Run a kernel, or only record it if this stream is capturing."""
        if self._captured is None:
            self._cupy.forbid_in_capture("a launch on another stream")
            self._cupy.count("launches")
            kernel()
            return
        self._is_invalidated = True
        self._cupy.count("recordings")
        self._fail_if_told("launch")
        self._captured.append(kernel)
        self._is_invalidated = False

    def _fail_if_told(self, when):
        if self._cupy.capture_fails_at == when:
            raise RuntimeError("cudaErrorStreamCaptureUnsupported")


class Graph:
    def __init__(self, cupy, kernels):
        self._cupy, self._kernels = cupy, kernels

    def launch(self):
        self._cupy.forbid_in_capture("a graph's launch")
        self._cupy.count("launches")
        for kernel in self._kernels:
            kernel()
