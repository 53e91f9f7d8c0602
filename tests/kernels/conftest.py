import jax
import pytest


@pytest.fixture(autouse=True)
def x64():
    """Only the kernels' tests get 64-bit mode: the user layer must work without it."""
    with jax.enable_x64(True):
        yield
