"""The experiments of Karaman (2017): their specs, the printed figures, and the runner."""
