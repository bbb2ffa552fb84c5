"""A network's file, as checked systems."""
