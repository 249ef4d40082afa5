"""Chunks of a batch saved as they end, so that a long study can resume.

Each file is named by a hash of everything that its results depend on. A changed model, data set or
engine therefore never picks up old results, and a damaged file is simply computed again.
"""

from __future__ import annotations

import hashlib
import os
import warnings
from pathlib import Path

import numpy as np

from jaxrr.engine.archives import read_archive, write_archive
from jaxrr.engine.batch.chunks import Order, Outcome
from jaxrr.engine.compile.cache import engine_version
from jaxrr.engine.fit.rivals import rival_paths
from jaxrr.engine.model.model import Model
from jaxrr.errors import InputError, JaxrrWarning

_FORMAT, _VERSION = "jaxrr batch chunk", 1


class Checkpoints:
    def __init__(self, folder: str | os.PathLike[str] | None, order: Order) -> None:
        self._folder = None if folder is None else Path(folder)
        self._order = order
        if self._folder is not None:
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"{folder}: cannot hold checkpoints ({error.strerror}).") from None

    def key(self, models: list[Model]) -> str | None:
        """None, if this chunk is not to be saved."""
        if self._folder is None:
            return None
        order = self._order
        digest = hashlib.sha256(f"{order.keep}{order.standard_errors}{engine_version()}".encode())
        for model in models:
            spec = model.spec
            if not spec.form.portable:
                warnings.warn(
                    f"{model.name} calls Python through a callback, and a checkpoint could not "
                    "tell if that changed. Its fits are not saved.",
                    JaxrrWarning,
                    stacklevel=3,
                )
                return None
            digest.update(f"{spec.form}{spec.quantities.axes}".encode())
            for array in (*spec.data.arrays, *spec.settings, *_rival_sample(model)):
                digest.update(array.tobytes())
        return digest.hexdigest()[:32]

    def load(self, key: str | None) -> list[Outcome] | None:
        if self._folder is None or key is None:
            return None
        try:
            header, arrays = read_archive(self._folder / f"{key}.npz", _FORMAT, _VERSION)
        except InputError:
            return None
        return [
            Outcome(**fit | {"names": header["names"][fit["names"]], "values": arrays[str(index)]})
            for index, fit in enumerate(header["fits"])
        ]

    def store(self, key: str | None, outcomes: list[Outcome]) -> None:
        # A fit that raised may have met a passing fault, such as a full disk, so it is tried again.
        if self._folder is None or key is None or not all(outcome.terms for outcome in outcomes):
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
    start = model.spec.settings.start
    try:
        with np.errstate(all="ignore"):
            return rival_paths(model.spec, start + (np.abs(start) + 1e-6) / 100)
    except Exception as error:  # the fit itself reports a fault in it
        return [np.array(str(error))]
