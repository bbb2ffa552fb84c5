"""A sales export, as coded rows."""
