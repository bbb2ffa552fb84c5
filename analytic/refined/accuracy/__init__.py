"""How far off the refined method's figures may be, and the warnings that say so."""
