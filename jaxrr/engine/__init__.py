"""Parameters, optimisers, standard errors, profiles, samplers and batches. Knows no fish."""

import jax  # noqa: F401

from jaxrr import _jax_settings

_jax_settings.apply()  # again, for the settings that need JAX imported

from jaxrr.engine.compile.devices import single_blas_thread, usable_cores  # noqa: E402
from jaxrr.engine.compile.graph import Cost  # noqa: E402
from jaxrr.engine.compile.kernels import kernel, run_kernel  # noqa: E402
from jaxrr.engine.compile.program import once_traced  # noqa: E402
from jaxrr.engine.fit.rough import rough_minimum  # noqa: E402
from jaxrr.engine.fit.solve import MAX_EVALUATIONS  # noqa: E402
from jaxrr.engine.laplace.determinant import log_determinant  # noqa: E402
from jaxrr.engine.model.likelihood import Likelihood  # noqa: E402
from jaxrr.engine.model.missing import observed  # noqa: E402
from jaxrr.engine.model.mistakes import explaining_mistakes  # noqa: E402
from jaxrr.engine.model.sparse import SparseMatrix, as_sparse  # noqa: E402
from jaxrr.engine.processes import start_process  # noqa: E402
from jaxrr.engine.profile.constrained import CONVERGED  # noqa: E402
from jaxrr.engine.profile.profile import NOT_REACHED  # noqa: E402
from jaxrr.engine.progress import activity  # noqa: E402
from jaxrr.engine.sampling.diagnostics import diagnose  # noqa: E402

__all__ = [
    "CONVERGED",
    "MAX_EVALUATIONS",
    "NOT_REACHED",
    "Cost",
    "Likelihood",
    "SparseMatrix",
    "activity",
    "as_sparse",
    "diagnose",
    "explaining_mistakes",
    "kernel",
    "log_determinant",
    "observed",
    "once_traced",
    "rough_minimum",
    "run_kernel",
    "single_blas_thread",
    "start_process",
    "usable_cores",
]
