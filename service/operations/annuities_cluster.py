"""The stochastic projection on a Dask cluster. Import this only once a cluster is asked for."""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from functools import partial
from typing import Any

import distributed

from ledger.errors import InvalidInput
from projections.annuities import stochastic
from projections.annuities.block import Contract
from projections.annuities.mortality import Floats

CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60  # How long a run waits on a cluster that has no workers.
_BATCHES_AHEAD = 4  # For each worker thread: enough to keep it busy while results come back.

# Dask's client is only partly annotated.
_dask: Any = distributed


def on_cluster(address: str, waiting: Callable[[], None] = lambda: None) -> stochastic.Runner:
    """A runner for the scheduler at `address`. It calls `waiting`, which may raise, each second."""

    def run(
        setting: stochastic.Setting, work: Iterable[Sequence[Contract]]
    ) -> Generator[Floats, None, None]:
        try:
            with _dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
                yield from _results(client, setting, work, waiting)
        except (
            OSError,
            ValueError,
            ImportError,
            _dask.KilledWorker,
            _dask.CancelledError,
        ) as error:
            raise InvalidInput(
                f"the Dask cluster could not do the run: {error}. Check the scheduler's address, "
                "and that every worker has this release of statledger[annuities]",
                "dask",
            ) from error

    return run


def _results(
    client: Any,
    setting: stochastic.Setting,
    work: Iterable[Sequence[Contract]],
    waiting: Callable[[], None],
) -> Generator[Floats, None, None]:
    # A task, not scattered data: the scheduler can then make it again when a worker is lost.
    shared = client.submit(pickle.loads, pickle.dumps(setting), pure=False)
    ahead = _BATCHES_AHEAD * max(sum(client.nthreads().values()), 2)
    running: deque[Any] = deque()
    for contracts in work:
        # Bound into the function, so that Dask does not search each contract for tasks.
        task = partial(stochastic.project_batch, contracts=contracts)
        running.append(client.submit(task, shared, pure=False))
        if len(running) >= ahead:
            yield _result(client, running.popleft(), waiting)
    while running:
        yield _result(client, running.popleft(), waiting)


def _result(client: Any, future: Any, waiting: Callable[[], None]) -> Floats:
    workerless = 0
    while True:
        try:
            future.exception(timeout=1)  # Waits for the task alone, and not for its transfer.
        except TimeoutError:
            waiting()
            workerless = 0 if client.nthreads() else workerless + 1
            if workerless >= WORKERLESS_SECONDS:
                raise OSError(f"it has had no workers for {workerless} seconds") from None
        else:
            flows: Floats = future.result()
            return flows
