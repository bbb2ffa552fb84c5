"""How work is run: compiling and its cache, workers, and resuming."""
