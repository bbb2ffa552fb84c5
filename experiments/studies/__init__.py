"""The studies whose output is kept in results/."""
