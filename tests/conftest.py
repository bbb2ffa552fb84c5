import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from twoechelon.cli import process as cli

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

COMPILE = "import {0}; from helpers import COMPILED_BY; [{0}.{1} for system in COMPILED_BY]"


def pytest_sessionstart(session):
    """Compile each package once, side by side, and not again in every worker."""
    if not hasattr(session.config, "workerinput") and session.config.getoption("numprocesses", 0):
        calls = {"analytic": "optimize(system)", "simulation": "simulate(system, customers=1e4)"}
        lines = (
            [sys.executable, "-W", "ignore", "-c", COMPILE.format(*call)] for call in calls.items()
        )
        for process in [subprocess.Popen(line, cwd=Path(__file__).parent) for line in lines]:
            assert process.wait() == 0


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        status = cli.main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        records = json.loads(out) if out.startswith("[\n") else None
        return SimpleNamespace(status=status, out=out, err=err, records=records)

    return run
