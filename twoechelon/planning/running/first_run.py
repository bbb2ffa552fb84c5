"""The first run after an install, which compiles. The engine does so beside the analysis."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import simulation
from analytic.numerics import losses
from simulation.engines.compiled import customers
from twoechelon.model import jit, workers
from twoechelon.model.installation import ROOT
from twoechelon.model.sites import Retailer, Warehouse
from twoechelon.model.system import System
from twoechelon.report.console import say

_NOTE = "compiling for this machine. That takes about a minute, and happens once."


@contextmanager
def compiling(simulates: bool, analyses: bool, jobs: int | None, shown: bool) -> Iterator[None]:
    """Say so if there is code to compile, and have another core compile the engine meanwhile.

    Its machine code is on disk by the time that the analysis has an answer to check.
    """
    needs_engine = simulates and not jit.is_compiled(customers.draw)
    needs_analysis = analyses and not jit.is_compiled(losses.loss)
    if shown and (needs_engine or needs_analysis):
        say("note", _NOTE)
    if not (needs_engine and needs_analysis and workers.job_count(jobs) > 1):
        yield
        return
    line, quiet = [sys.executable, "-W", "ignore", "-m", __name__], subprocess.DEVNULL
    with subprocess.Popen(line, cwd=ROOT, stdin=quiet, stdout=quiet, stderr=quiet) as helper:
        try:
            yield
        finally:
            helper.kill()


if __name__ == "__main__":
    hub = Warehouse(reorder_point=0, order_quantity=1, transit_mean=1)
    shop = Retailer(reorder_point=0, order_quantity=1, transit_mean=1, demand_rate=1)
    simulation.simulate(System(warehouse=hub, retailers=[shop]), customers=100, jobs=1)
