"""Parameters, optimisers, standard errors, profiles, samplers and batches. Knows no fish."""

import jax

jax.config.update("jax_enable_x64", True)
