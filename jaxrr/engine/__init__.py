"""Parameters, optimisers, standard errors, profiles, samplers and batches. Knows no fish."""

import jax  # noqa: F401

from jaxrr import _jax_settings

_jax_settings.apply()  # again, for the settings that need JAX imported

from jaxrr.engine.devices import single_blas_thread, usable_cores  # noqa: E402
from jaxrr.engine.profile_points import CONVERGED  # noqa: E402
from jaxrr.engine.profiles import NOT_REACHED  # noqa: E402
from jaxrr.engine.solve import MAX_EVALUATIONS  # noqa: E402
from jaxrr.engine.tracing import explaining_mistakes  # noqa: E402

__all__ = [
    "CONVERGED",
    "MAX_EVALUATIONS",
    "NOT_REACHED",
    "explaining_mistakes",
    "single_blas_thread",
    "usable_cores",
]
