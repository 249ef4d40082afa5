"""Posterior sampling, with priors that are flat within the bounds unless declared."""
