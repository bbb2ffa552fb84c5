"""The runner: spec files, tables, plots, reports and the command line. It has no Python API."""
