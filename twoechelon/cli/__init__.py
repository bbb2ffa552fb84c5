"""The command line: flags, and nothing else."""
