import pytest

from tests.support import host_gpu, platforms


@pytest.fixture
def gpu(monkeypatch):
    """With tiny tiles."""
    return platforms.Gpu(monkeypatch)


@pytest.fixture
def machine():
    if platforms.gpu_kind() != "host":
        pytest.skip("needs CuPy on the host")
    return host_gpu.start()
