"""Log densities with all their constants, for a model to subtract. They know no fish.

Each gives 0 for an observation that is NaN, and can be differentiated three times.
"""

from jaxrr.densities.continuous import (
    beta,
    dirichlet,
    gamma,
    lognormal,
    normal,
    sd_from_cv,
    student_t,
)
from jaxrr.densities.correlated import ar1, multivariate_normal, random_walk
from jaxrr.densities.correlated import whole_power as whole_power
from jaxrr.densities.counts import (
    beta_binomial,
    binomial,
    dirichlet_multinomial,
    multinomial,
    negative_binomial,
    poisson,
)
from jaxrr.densities.cumulative import beta_cdf, gamma_cdf
from jaxrr.densities.fields import markov_field

__all__ = [
    "ar1",
    "beta",
    "beta_binomial",
    "beta_cdf",
    "binomial",
    "dirichlet",
    "dirichlet_multinomial",
    "gamma",
    "gamma_cdf",
    "lognormal",
    "markov_field",
    "multinomial",
    "multivariate_normal",
    "negative_binomial",
    "normal",
    "poisson",
    "random_walk",
    "sd_from_cv",
    "student_t",
]
