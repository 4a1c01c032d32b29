"""A Dask scheduler as an executor, with its failures as ordinary errors."""

import logging
import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from importlib import import_module

_CONNECT_SECONDS = 10
_RESUME = "Finished shards are safe: run the same command again to resume"


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    # Dask starts a cluster of its own when it is given no address.
    if not address.strip():
        raise ValueError("the scheduler's address is empty. Give one such as tcp://HOST:8786")
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise ValueError(
            "a scheduler needs Dask. Install firstpassage with its extra: pip install '.[dask]'"
        ) from None
    # Dask logs tracebacks for the failures that become one-line errors below.
    for logger in ("distributed", "distributed.client"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        # A client that is given a malformed address hangs as it closes.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"cannot reach a Dask scheduler at {address} ({error}). Start one with "
            "`dask scheduler`, and give the address that it prints"
        ) from None
    with client:
        if not client.nthreads():
            print(f"Waiting for workers: start some with `dask worker {address}`", file=sys.stderr)
        try:
            yield client.get_executor(pure=False)
        except distributed.KilledWorker:
            raise OSError(
                f"every worker that took one shard died, perhaps short of memory. {_RESUME}"
            ) from None
        except CancelledError:
            raise OSError(f"the scheduler at {address} was lost. {_RESUME}") from None
