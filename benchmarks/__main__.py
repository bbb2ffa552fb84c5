"""Run the named groups of benchmarks, or all of them, and print a Markdown table."""

import sys

from benchmarks import (
    backtests,
    catalogues,
    designs,
    engines,
    extremes,
    methods,
    ordering,
    peers,
    projects,
    release,
    sales,
    volumes,
    weeks,
)
from twoechelon.commands.tasks import quietly

GROUPS = {
    "engines": engines,
    "peers": peers,
    "methods": methods,
    "volumes": volumes,
    "extremes": extremes,
    "sales": sales,
    "ordering": ordering,
    "catalogues": catalogues,
    "projects": projects,
    "weeks": weeks,
    "designs": designs,
    "backtests": backtests,
    "release": release,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(GROUPS):
        sys.exit(f"Name any of: {', '.join(GROUPS)}.")
    print("| measure | figure |\n|---|--:|")
    for name in sys.argv[1:] or GROUPS:
        with quietly():
            for measure, figure in GROUPS[name].measure():
                print(f"| {measure} | {figure} |", flush=True)
