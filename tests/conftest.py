import json
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from experiments import cli

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
