"""Steps 4 and 7 of docs/refined.md: lead-time demand, and the stock and service that it gives."""
