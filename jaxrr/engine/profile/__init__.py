"""Likelihood profiles and surfaces, built from minimisations under a constraint."""
