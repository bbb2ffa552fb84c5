"""The experiments of Karaman (2017): the printed figures, and ours beside them."""
