import pytest

from gpuflow.backends.numba_backend import NumbaBackend, iterate, laplacian
from gpuflow.backends.numpy_backend import NumpyBackend
from gpuflow.workers import Workers
from tests.core.backend_contract import BackendContract


class TestNumpy(BackendContract):
    @pytest.fixture
    def backend(self):
        return NumpyBackend()


class TestNumba(BackendContract):
    @pytest.fixture(params=["one job", "many jobs", "shared fronts"])
    def backend(self, request, monkeypatch):
        if request.param != "one job":
            monkeypatch.setattr(laplacian, "_LEAST_JOB", 1)
            monkeypatch.setattr(iterate, "_LONGEST_RUN", 8)
        if request.param == "shared fronts":
            monkeypatch.setattr(laplacian, "_MOST_JOB", 2000)
            monkeypatch.setattr(laplacian, "_SHARED_ROWS", 8)
        with Workers(3) as workers:
            yield NumbaBackend(workers)
