"""Dask distributed as a back end of joblib.

joblib has one, but it waits for ever for a task whose workers were all killed. This one reports the loss.
"""

import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

import dask
from distributed import Client, KilledWorker, Security
from distributed.client import ClosedClientError
from joblib.parallel import ParallelBackendBase

from v2glab.errors import InputError, V2GLabError, V2GLabWarning, listing
from v2glab.progress import stage
from v2glab.studies.sweep.cargo import code_digest

CONNECT_S = 5
SCHEMES = ("tcp", "tls", "ws", "wss", "ucx")
LEAST_WIDTH = 8  # cases on offer beyond the present workers let late ones join in, and an adaptive cluster grow


@contextmanager
def connected(address: str) -> Iterator["DaskBackend"]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}))
        stack.enter_context(_quiet("distributed"))
        try:
            with stage(f"Connecting to {address}"):
                client = stack.enter_context(Client(_checked(address), timeout=CONNECT_S, set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError) as failure:
            raise InputError(
                f"No Dask scheduler answers at '{address}': {str(failure).rstrip('.')}. Give the address that "
                "`dask scheduler` prints, such as tcp://HOST:8786, or leave out --cluster."
            ) from None
        _check_workers(client, address)
        yield DaskBackend(client, address)


def _checked(address: str) -> str:
    """Refuse what Dask would, since a client that fails on its address hangs at exit."""
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    if not (parts.hostname and parts.port):
        raise ValueError("it needs a host and a port")
    if parts.scheme not in SCHEMES:
        raise ValueError(f"its scheme is none of {listing(SCHEMES)}")
    if parts.scheme in ("tls", "wss") and Security().get_connection_args("client")["ssl_context"] is None:
        raise ValueError("Dask's configuration has no certificates for it")
    return address


@contextmanager
def _quiet(name: str) -> Iterator[None]:
    """Keep a library's log, with its tracebacks, from saying what our own errors say."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logger.setLevel(level)


def _check_workers(client: Client, address: str) -> None:
    threads = client.nthreads().values()
    if not threads:
        message = f"The scheduler at {address} has no workers yet. The sweep will wait for them."
        warnings.warn(message, V2GLabWarning, stacklevel=2)
    elif max(threads) > 1:
        message = "A worker runs one case at a time. To use every core, start them with --nworkers -1 --nthreads 1."
        warnings.warn(message, V2GLabWarning, stacklevel=2)


def _check_code(digest: str) -> None:
    if code_digest() != digest:
        raise InputError(
            "A worker has other v2glab code than this machine. "
            "Install the same version everywhere, restart the workers, and run the sweep again."
        )


class DaskBackend(ParallelBackendBase):
    """Each task holds its own inputs, so the scheduler can give a lost worker's tasks to any other."""

    supports_retrieve_callback = True

    def __init__(self, client: Client, address: str) -> None:
        super().__init__(nesting_level=0)
        self._client, self._address = client, address
        self._running: set[Any] = set()

    def effective_n_jobs(self, n_jobs: int) -> int:
        try:
            return max(sum(self._client.nthreads().values()), LEAST_WIDTH)
        except (OSError, AttributeError):  # a client that has lost its scheduler has None in its place
            raise self._lost() from None

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Any:
        def unsealed(*calls: bytes) -> Any:
            """Unpickles within the task. Dask would do so on receipt, where a missing module takes the worker down."""
            return [pickle.loads(call)() for call in calls][-1]

        sealed = map(pickle.dumps, (partial(_check_code, code_digest()), func))
        try:
            future = self._client.submit(unsealed, *sealed, key=f"v2glab-{uuid4().hex}")
        except (ClosedClientError, OSError):
            raise self._lost() from None
        self._running.add(future)
        future.add_done_callback(callback)
        return future

    apply_async = submit  # its name before joblib 1.5

    def retrieve_result_callback(self, future: Any) -> Any:
        self._running.discard(future)
        try:
            return future.result()
        except KilledWorker as failure:
            raise BrokenExecutor from failure
        except (CancelledError, OSError):
            raise self._lost() from None
        except ImportError as failure:
            raise InputError(
                f"The cluster cannot run a case: {failure}. Install v2glab there, with its extra cluster."
            ) from None

    def abort_everything(self, ensure_ready: bool = True) -> None:
        for future in list(self._running):
            future.release()
        self._running.clear()

    def _lost(self) -> V2GLabError:
        return V2GLabError(
            f"The scheduler at {self._address} was lost, or cancelled the sweep. "
            "Run it again with the same folder, and it goes on from the cases that have finished."
        )
