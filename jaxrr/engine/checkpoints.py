"""Chunks of a batch saved as they end, so that a long study can resume.

Each file is named by a hash of everything that its results depend on. A changed model or data set
therefore never picks up old results, and a damaged file is simply computed again.
"""

from __future__ import annotations

import hashlib
import os
from pathlib import Path

import numpy as np

from jaxrr.engine.archives import read_archive, write_archive
from jaxrr.engine.chunks import Outcome, Request
from jaxrr.engine.model import Model
from jaxrr.engine.rivals import rival_paths
from jaxrr.errors import InputError

_FORMAT, _VERSION = "jaxrr batch chunk", 1


class Checkpoints:
    def __init__(self, folder: str | os.PathLike[str] | None, request: Request) -> None:
        self._folder = None if folder is None else Path(folder)
        self._request = request
        if self._folder is not None:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{folder}: cannot hold checkpoints ({error.strerror}).") from None

    def key(self, models: list[Model]) -> str:
        if self._folder is None:
            return ""
        digest = hashlib.sha256(repr((self._request.keep, self._request.standard_errors)).encode())
        for model in models:
            form = model._form
            meaning = (form.components, form.penalties, form.random, model._quantities.axes)
            digest.update(f"{form.graph.arithmetic}{meaning}{form.zero_sums}".encode())
            for array in (*model.data.values(), *model._settings, *_rival_sample(model)):
                digest.update(array.tobytes())
        return digest.hexdigest()[:32]

    def load(self, key: str) -> list[Outcome] | None:
        if self._folder is None:
            return None
        try:
            header, arrays = read_archive(self._folder / f"{key}.npz", _FORMAT, _VERSION)
        except InputError:
            return None
        return [
            Outcome(**fit | {"names": header["names"][fit["names"]], "values": arrays[str(index)]})
            for index, fit in enumerate(header["fits"])
        ]

    def store(self, key: str, outcomes: list[Outcome]) -> None:
        # A fit that raised may have met a passing fault, such as a full disk, so it is tried again.
        if self._folder is None or not all(outcome.terms for outcome in outcomes):
            return
        names = list(dict.fromkeys(tuple(outcome.names) for outcome in outcomes))
        fits = [
            outcome._asdict() | {"names": names.index(tuple(outcome.names)), "values": None}
            for outcome in outcomes
        ]
        arrays = {str(index): outcome.values for index, outcome in enumerate(outcomes)}
        header = {"fits": fits, "names": names}
        write_archive(self._folder / f"{key}.npz", _FORMAT, _VERSION, header, arrays)


def _rival_sample(model: Model) -> list[np.ndarray]:
    """A function cannot be hashed, so `rivals` is known by the paths it gives near the start."""
    start = model._settings.start
    try:
        with np.errstate(all="ignore"):
            return rival_paths(model, start + (np.abs(start) + 1e-6) / 100)
    except Exception as error:  # the fit itself reports a fault in it
        return [np.array(str(error))]
