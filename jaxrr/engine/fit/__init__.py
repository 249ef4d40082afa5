"""From a model to a `Fit`: minimise, look past the optimum, examine its curvature, and check it."""
