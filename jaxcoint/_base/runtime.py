"""How the user layer calls JAX: in float64, on a few shapes, leaving its settings alone."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from typing import Any, ParamSpec, TypeVar

import jax

from jaxcoint._base.cores import core_count
from jaxcoint._base.forks import refuse_in_a_fork
from jaxcoint._base.messages import Note

_WITHOUT_FLOAT64 = {"metal", "tpu"}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _wanted_devices() -> list[Any]:
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    if default is None or isinstance(default, str):
        return jax.local_devices(backend=default)
    return [default]


def _has_float64(device: Any) -> bool:
    return device.platform.lower() not in _WITHOUT_FLOAT64


def devices() -> list[Any]:
    """Where to compute: the caller's default device, else all; the CPU if they lack float64."""
    wanted = _wanted_devices()
    return wanted if _has_float64(wanted[0]) else jax.local_devices(backend="cpu")


def device_notes() -> tuple[Note, ...]:
    """A note if the work leaves the caller's device for the CPU."""
    device = _wanted_devices()[0]
    if _has_float64(device):
        return ()
    text = f"The {device.platform} device has no 64-bit arithmetic, so this ran on the CPU."
    return (Note(text, "cpu_fallback"),)


@contextmanager
def float64() -> Iterator[None]:
    """Run the kernels as they expect, whatever the caller has set. Holds for this thread only."""
    refuse_in_a_fork()
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
    ):
        if _has_float64(_wanted_devices()[0]):
            yield
        else:
            with jax.default_device("cpu"):
                yield


def for_another_thread(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """``function`` under ``float64``, with this thread's default device and its wording."""
    default, context = jax.config.jax_default_device, copy_context()  # type: ignore[attr-defined]

    def carried(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with jax.default_device(default), float64():
            return context.copy().run(function, *arguments, **options)

    return carried


def thread_count() -> int:
    """A thread for each core that this process may use, and at least one for each device."""
    return max(core_count(), len(devices()))


def on_device(device: Any) -> AbstractContextManager[Any]:
    """Compute on one of ``devices()``. Naming the default would compile every program again."""
    return nullcontext() if device == devices()[0] else jax.default_device(device)


def map_in_threads(function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
    """``function`` of each item, in order and under ``float64``, dealt out to the devices."""
    places = devices()

    @for_another_thread
    def on_a_device(n: int) -> Result:
        with on_device(places[n % len(places)]):
            return function(items[n])

    if len(items) < 2:
        return [on_a_device(n) for n in range(len(items))]
    with ThreadPoolExecutor(min(thread_count(), len(items))) as pool:
        return list(pool.map(on_a_device, range(len(items))))


def padded(size: int, smallest: int = 32) -> int:
    """The next of 2ᵏ and 1.5·2ᵏ at or above ``size``, since each new shape compiles anew."""
    power = 1 << (max(size, smallest) - 1).bit_length()
    return 3 * power // 4 if 3 * power // 4 >= max(size, smallest) else power
