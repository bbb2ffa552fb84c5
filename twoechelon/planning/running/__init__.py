"""Tasks, and the workers that do them. Nothing here knows one verb from another."""
