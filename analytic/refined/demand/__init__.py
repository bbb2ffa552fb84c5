"""Step 1 of docs/refined.md: the warehouse's demand in a window of time."""
