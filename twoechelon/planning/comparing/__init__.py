"""Methods beside a simulation: ours and a researcher's own, at one point or over a sweep."""
