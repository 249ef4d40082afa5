"""Declaring a model, and the interface that the rest of the engine sees: `Likelihood`."""
