"""Parameters, optimisers, standard errors, profiles, samplers and batches. Knows no fish."""

import jax  # noqa: F401

from jaxrr import _jax_settings

_jax_settings.apply()  # again, for the settings that need JAX imported
