"""A module for each command: its function, and what it computes, shows and saves."""
