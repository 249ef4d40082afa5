"""Processes that take a share of a long batch, since threads cannot share its Python.

A helper runs the same machine code as this process, so no result depends on who fitted it. Any
chunk that a helper cannot fit, for whatever reason, is fitted here.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from typing import Any

from jaxrr.engine.batch.chunks import Order, Outcome, fit_chunk
from jaxrr.engine.batch.detached import NeedsCode, can_detach, detached
from jaxrr.engine.compile.cache import cache_folder, engine_version
from jaxrr.engine.compile.devices import on_cpu, single_blas_thread
from jaxrr.engine.compile.tiers import Tier
from jaxrr.engine.model.evaluator import ledger_of
from jaxrr.engine.model.model import Model
from jaxrr.engine.processes import start_process, usable_memory

_WORTH_STARTING = 1000  # fits: a helper takes two seconds to start, and saves a millisecond a fit
_MOST_HELPERS = 7  # this process could not make and send models fast enough for more
_MEMORY_FOR_EACH = 2 * 2**30  # of the machine's, so that helpers take a small share of it
_MOST_REFUSALS = 3  # in a row, for each helper, before a batch stops asking
_IDLE_SECONDS = 60  # a helper waits this long for more work, and then gives its memory back

Helper = subprocess.Popen[bytes]


class _Crew:
    """The helpers of this process, which outlive a batch."""

    def __init__(self) -> None:
        self.dismiss()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self.dismiss)

    def dismiss(self) -> None:
        self.members: list[Helper] = []
        self.idle: list[Helper] = []
        self._unaided, self._lock = 0, threading.Lock()

    def expect(self, fits: int, wanted: int) -> None:
        """Start helpers, once enough fits have been asked for without them."""
        with self._lock:
            self._unaided = self._unaided + fits if len(self.members) < wanted else 0
            if self._unaided < _WORTH_STARTING:
                return
            self._unaided = 0
            for _ in range(wanted - len(self.members)):
                if (helper := start_process(serve, JAX_PLATFORMS="cpu")) is not None:
                    self.members.append(helper)
                    threading.Thread(target=self._attend, args=(helper,), daemon=True).start()

    def _attend(self, helper: Helper) -> None:
        assert helper.stdout
        with contextlib.suppress(Exception), helper:
            if helper.stdout.readline() == _greeting():
                self.idle.append(helper)
            else:
                helper.kill()
            helper.wait()
        for each in (self.idle, self.members):
            with contextlib.suppress(ValueError):
                each.remove(helper)

    def take(self) -> Helper | None:
        try:
            return self.idle.pop()
        except IndexError:
            return None

    def ask(self, helper: Helper, models: list[Model], order: Order) -> Any:
        """The reply of a helper that was taken, which is then idle again, or stopped."""
        assert helper.stdin and helper.stdout
        try:
            request = [*map(detached, models)], order
            helper.stdin.write(pickle.dumps(request, pickle.HIGHEST_PROTOCOL))
            helper.stdin.flush()
            reply = pickle.load(helper.stdout)
        except Exception:
            helper.kill()
            return None
        self.idle.append(helper)
        return reply


_crew = _Crew()


class Sharing:
    """Offers one batch's chunks to idle helpers, for all but one of its `width` threads."""

    def __init__(self, order: Order, width: int, fits: int) -> None:
        self._order, self._unannounced = order, fits
        useful = cache_folder() is not None and on_cpu() and not order.vectorize
        most = int(min(width - 1, _MOST_HELPERS, usable_memory() / _MEMORY_FOR_EACH))
        self._wanted = most if useful else 0
        self._seats, self._refusals = threading.Semaphore(self._wanted), 0

    def outcomes(self, models: list[Model]) -> list[Outcome] | None:
        """None, if the chunk is to be fitted here."""
        if self._refusals >= _MOST_REFUSALS * self._wanted or not all(map(self._suits, models)):
            return None
        fits, self._unannounced = self._unannounced, 0
        _crew.expect(fits, self._wanted)
        if not self._seats.acquire(blocking=False):
            return None
        try:
            return self._helped(models)
        finally:
            self._seats.release()

    def _suits(self, model: Model) -> bool:
        """A model too large to fuse spends its time in compiled code, which threads can share."""
        return self._order.plan.get(ledger_of(model.spec).key) == Tier.FUSED and can_detach(model)

    def _helped(self, models: list[Model]) -> list[Outcome] | None:
        if (helper := _crew.take()) is None:
            return None
        self._refusals += 1
        if (reply := _crew.ask(helper, models, self._order)) is None:
            return None
        outcomes, unchecked = reply
        whole = {model.spec.form.likelihood.fingerprint: model.spec.form for model in models}
        if any(whole[key].likelihood.index_fault(*arguments) for key, arguments in unchecked):
            return None
        self._refusals = 0
        return outcomes


def _greeting() -> bytes:
    """It differs if jaxrr or JAX has been upgraded since this process began."""
    return f"{engine_version()}\n".encode()


def serve() -> None:
    """A helper's whole life. It ends when its input does."""
    requests = os.fdopen(sys.stdin.fileno(), "rb")
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    with single_blas_thread():
        message = _greeting()
        while True:
            replies.write(message)
            replies.flush()
            (timer := threading.Timer(_IDLE_SECONDS, os._exit, [0])).start()
            if not requests.peek(1):
                os._exit(0)
            timer.cancel()
            message = pickle.dumps(_reply(*pickle.load(requests)), pickle.HIGHEST_PROTOCOL)


def _reply(models: list[Model], order: Order) -> Any:
    try:
        outcomes = fit_chunk(models, order)
    except (NeedsCode, Exception):
        return None
    if not all(outcome.terms for outcome in outcomes):
        return None  # only the whole model can explain why a fit raised
    likelihoods: set[Any] = {model.spec.form.likelihood for model in models}
    return outcomes, [(each.fingerprint, call) for each in likelihoods for call in each.unchecked]
