"""Policies that are set from the past alone, and replayed on the sales that followed."""
