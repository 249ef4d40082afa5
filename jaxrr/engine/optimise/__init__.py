"""Minimisers, which see only a `Problem`: an objective and its derivatives."""
