"""Many fits in one call: in chunks, on all cores, on several devices or on a Dask cluster."""

from __future__ import annotations

import itertools
import operator
import os
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrr.engine.batch.checkpoints import Checkpoints
from jaxrr.engine.batch.chunks import Order, Outcome, failure, fit_chunk
from jaxrr.engine.batch.helpers import Sharing
from jaxrr.engine.compile.devices import chosen_device, single_blas_thread, usable_cores
from jaxrr.engine.compile.tiers import Tier
from jaxrr.engine.model.evaluator import ledger_of
from jaxrr.engine.model.model import Model
from jaxrr.engine.progress import progress_bar
from jaxrr.errors import InputError

_READ_AHEAD = 128  # models, to judge how much compiling the batch repays


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The results of `fit_many`, in the order the models were given."""

    _labels: Sequence[Hashable]
    _outcomes: Sequence[Outcome]

    def __len__(self) -> int:
        return len(self._outcomes)

    def __repr__(self) -> str:
        counts = ", ".join(f"{n} {status}" for status, n in self.fits.status.value_counts().items())
        return f"<Batch of {len(self)} fits: {counts}>"

    @cached_property
    def fits(self) -> pd.DataFrame:
        """A row for each fit: `objective`, `aic`, `converged`, `status` and `message`.

        The status is the worst of the fit's checks: ok, warning or failed.
        """
        columns = ["objective", "aic", "converged", "status", "message"]
        rows = [[getattr(outcome, name) for name in columns] for outcome in self._outcomes]
        return pd.DataFrame(rows, index=self._index(), columns=columns)

    @cached_property
    def likelihood(self) -> pd.DataFrame:
        """A row for each fit and a column for each component."""
        return pd.DataFrame([outcome.terms for outcome in self._outcomes], index=self._index())

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each fit and element: `fit`, `name`, `estimate` and `sd`."""
        sizes = [len(outcome.names) for outcome in self._outcomes]
        values = np.concatenate([np.zeros((2, 0)), *(each.values for each in self._outcomes)], 1)
        names = [name for outcome in self._outcomes for name in outcome.names]
        return pd.DataFrame(
            {
                "fit": self._index().repeat(sizes),
                "name": names,
                "estimate": values[0],
                "sd": values[1],
            }
        )

    def _without(self, names: set[str]) -> Batch:
        def rest(outcome: Outcome) -> Outcome:
            kept = [i for i, name in enumerate(outcome.names) if name not in names]
            left = [outcome.names[i] for i in kept]
            return outcome._replace(names=left, values=outcome.values[:, kept])

        return Batch(self._labels, [*map(rest, self._outcomes)]) if names else self

    def _index(self) -> pd.Index:
        return pd.Index(self._labels, name="fit", tupleize_cols=False)


def fit_many(
    models: Iterable[Model] | Mapping[Any, Model],
    *,
    keep: str | Iterable[str] | None = None,
    standard_errors: bool = True,
    workers: int | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    chunk_size: int = 16,
    vectorize: bool | None = None,
    progress: bool = False,
) -> Batch:
    """Fit every model. Each has its own status, and one failure does not stop the rest.

    Args:
        models: Any iterable, which is read a few chunks at a time, or a dict by label.
        keep: The parameters, elements and derived quantities to report; by default all. Each
            must be in some model: for a generator, in one of the first 128.
        workers: How many chunks run at once on this machine; by default one for each core. They
            run in threads, some of which hand a long batch's chunks to processes.
        client: A Dask client, or a scheduler's address, to run the chunks on instead.
        checkpoint: A folder that receives each chunk as it ends. Repeat the call to resume.
        vectorize: Run each chunk as one vectorised program, split across the devices. That is
            the default on accelerators. On a CPU, one fit after another is faster.
    """
    if chunk_size < 1 or (workers is not None and workers < 1):
        raise InputError("The chunk size and the number of workers must be at least 1.")
    total = operator.length_hint(models) or None
    labels = list(models) if isinstance(models, Mapping) else None
    models = models.values() if isinstance(models, Mapping) else models
    queue = iter(models)
    first = list(itertools.islice(queue, _READ_AHEAD))
    queue = itertools.chain(first, queue)
    names = None if keep is None else (keep,) if isinstance(keep, str) else tuple(keep)
    _check_names(list(models) if isinstance(models, Collection) else first, names)
    # A batch of unknown length is taken to be long.
    expected = len(first) if len(first) < _READ_AHEAD else total or 8 * _READ_AHEAD
    plan = _plan(first, expected)
    order = Order(names, standard_errors, vectorize, chunk_size, chosen_device(), plan)
    saved = Checkpoints(checkpoint, order)
    done: dict[int, list[Outcome]] = {}
    running: dict[Future[list[Outcome]], tuple[int, int, str | None]] = {}

    def collect(most_left: int) -> None:
        while len(running) > most_left:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, size, key = running.pop(future)
                try:
                    done[number] = future.result()
                except Exception as error:  # the cluster lost it; a resumed run tries again
                    done[number] = [failure(error)] * size
                else:
                    saved.store(key, done[number])
                advance(size)

    with (
        _executor(client, workers) as (pool, width),
        progress_bar("Fitting", total, progress) as advance,
    ):
        job = partial(_shared, Sharing(order, width, expected)) if client is None else fit_chunk
        for number in itertools.count():
            if not (chunk := list(itertools.islice(queue, chunk_size))):
                break
            _check_models(chunk)
            key = saved.key(chunk)
            if (outcomes := saved.load(key)) is not None:
                done[number] = outcomes
                advance(len(chunk))
            else:
                running[pool.submit(job, chunk, order)] = (number, len(chunk), key)
                collect(most_left=2 * width)
        collect(most_left=0)
    outcomes = [outcome for number in sorted(done) for outcome in done[number]]
    return Batch(labels or range(len(outcomes)), outcomes)


def _shared(sharing: Sharing, models: list[Model], order: Order) -> list[Outcome]:
    return sharing.outcomes(models) or fit_chunk(models, order)


def _plan(first: list[Model], whole: int) -> dict[str, Tier]:
    """The tier for each kind of model."""
    counts = Counter(ledger_of(model.spec) for model in first)
    return {ledger.key: ledger.tier_for(n * whole / len(first)) for ledger, n in counts.items()}


class Counted:
    """Models made one at a time, whose number is known."""

    def __init__(self, models: Iterable[Model], count: int) -> None:
        self._models, self._count = models, count

    def __iter__(self) -> Iterator[Model]:
        return iter(self._models)

    def __length_hint__(self) -> int:
        return self._count


def _check_models(chunk: list[Any]) -> None:
    for model in chunk:
        if not isinstance(model, Model):
            raise InputError(f"A batch holds models, not {type(model).__name__}.")


def _check_names(models: list[Model], names: tuple[str, ...] | None) -> None:
    _check_models(models)
    for name in names if names and models else ():
        if not any(name in model.spec.quantities for model in models):
            models[0].spec.quantities.find(name)


@contextmanager
def _executor(client: Any, workers: int | None) -> Iterator[tuple[Executor, int]]:
    """Somewhere to run chunks, and how many run at once."""
    if client is None:
        pool = ThreadPoolExecutor(width := workers or usable_cores())
        try:
            with single_blas_thread():
                yield pool, width
        finally:
            pool.shutdown(cancel_futures=True)
    elif isinstance(client, str):
        with _connect(client) as connected, _executor(connected, None) as found:
            yield found
    else:
        remote = client.get_executor(pure=False)
        try:
            yield remote, max(sum(client.nthreads().values()), 4)
        finally:
            remote.shutdown(wait=False)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A cluster needs Dask: install jaxrr with its [cluster] extra.") from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
