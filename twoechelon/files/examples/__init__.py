"""The files that `twoechelon example` writes."""
