"""Specs, results, errors and limits: all that `analytic` and `simulation` may import."""
