"""Specs, results, errors and limits."""
