"""The first run after an install, which compiles. A second core takes half of that."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

import analytic
import simulation
from analytic.numerics import losses, nodes
from simulation.engines.compiled import customers
from twoechelon.model.sites import Retailer, Warehouse
from twoechelon.model.system import System
from twoechelon.report.console import say
from twoechelon.runtime import jit, workers
from twoechelon.runtime.installation import ROOT

_NOTE = "compiling for this machine. That takes about half a minute, and happens once."


@contextmanager
def compiling(simulates: bool, analyses: bool, jobs: int | None, shown: bool) -> Iterator[None]:
    """Say so if there is code to compile, and have another core compile what is needed last.

    While this process compiles the warehouse's analysis, that one does the retailers' and then the
    engine. Their machine code is on disk by the time that it is called for.
    """
    needs_engine = simulates and not jit.is_compiled(customers.draw)
    needs_analysis = analyses and not jit.is_compiled(losses.loss)
    if shown and (needs_engine or needs_analysis):
        say("note", _NOTE)
    if not (needs_analysis and workers.job_count(jobs) > 1):
        yield
        return
    line, quiet = [sys.executable, "-W", "ignore", "-m", __name__], subprocess.DEVNULL
    with subprocess.Popen(line, cwd=ROOT, stdin=quiet, stdout=quiet, stderr=quiet) as helper:
        try:
            yield
        finally:
            helper.kill()


if __name__ == "__main__":
    policy = {"reorder_point": 0, "order_quantity": 1, "transit_mean": 1}
    shop = Retailer.model_validate(policy | {"demand_rate": 1, "service_target": 0.9})
    nodes.Table(1.0, np.ones((nodes.STENCIL, 1))).integral()
    analytic.optimize(System(retailers=[shop]))
    hub = Warehouse.model_validate(policy)
    simulation.simulate(System(warehouse=hub, retailers=[shop]), customers=100, jobs=1)
