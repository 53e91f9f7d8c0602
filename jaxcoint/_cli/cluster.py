"""The Dask client behind ``--scheduler``."""

import importlib.metadata
import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from jaxcoint import __version__
from jaxcoint._base.messages import InputError
from jaxcoint._base.text import quoted
from jaxcoint._cli import terminal

_PATIENCE = 10
"""Seconds to wait for the scheduler."""


@contextmanager
def client_at(address: str | None) -> Iterator[Any]:
    """A client of a cluster that can do the work, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    cluster = f"--scheduler {quoted(address, 200)}"
    with _quiet(), _connected(Client, address, cluster) as client:
        try:
            _check_workers(client, cluster)
            yield client
        except ImportError as error:  # on a worker that joined late
            raise InputError(
                f"A worker of {cluster} cannot import {error.name or 'jaxcoint'}. "
                f"Install jaxcoint {__version__} on every worker."
            ) from error
        except (CancelledError, KilledWorker, OSError) as error:
            if getattr(error, "errno", None) and not isinstance(error, ConnectionError):
                raise  # this machine's disk; Dask's own faults have no number
            raise InputError(
                f"The cluster at {cluster} was lost or failed during the screen. "
                "Check its logs, and run again."
            ) from error


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each fault that it also raises."""
    level = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")
            yield
    finally:
        logging.disable(level)


def _connected(client_class: Any, address: str, cluster: str) -> Any:
    example = "Give the address that 'dask scheduler' prints, such as tcp://127.0.0.1:8786."
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError(f"--scheduler is empty. {example}")
    try:
        return client_class(address, timeout=_PATIENCE, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{cluster} is not an address that Dask can use. {example}") from error
    except (OSError, RuntimeError) as error:
        raise InputError(f"No Dask scheduler answers at {cluster}. {example}") from error


def _check_workers(client: Any, cluster: str) -> None:
    """A worker with another version might give other figures."""
    found = client.run(importlib.metadata.version, "jaxcoint", on_error="return")
    if not found:
        terminal.aside(f"{cluster} has no workers yet. Waiting for one; Ctrl-C stops.")
    for worker, version in found.items():
        if version != __version__:
            raise InputError(
                f"The worker {quoted(worker)} does not have jaxcoint {__version__}. "
                "Install this version on every worker."
            )
