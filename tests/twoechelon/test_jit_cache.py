import subprocess
import sys

import pytest
from helpers import ROOT

from twoechelon.runtime import jit_cache

CALLER = """
from probe.constant import FACTOR
from twoechelon.runtime.jit import compiled

@compiled
def scaled(x):
    return FACTOR * x
"""
RUN = "from probe.caller import scaled; print(scaled(7), sum(scaled.stats.cache_hits.values()))"


@pytest.fixture
def run(tmp_path):
    """Call a compiled function in a new process: return its answer, and whether it was cached."""
    (tmp_path / "probe").mkdir()
    (tmp_path / "probe/caller.py").write_text(CALLER)

    def run(factor):
        (tmp_path / "probe/constant.py").write_text(f"FACTOR = {factor}")
        line = [sys.executable, "-B", "-c", RUN]
        return subprocess.check_output(line, cwd=tmp_path, text=True).split()

    return run


def test_a_change_in_an_imported_file_is_compiled_and_a_damaged_cache_is_mended(run, tmp_path):
    assert [run(2), run(2), run(3)] == [["14", "0"], ["14", "1"], ["21", "0"]]
    for pattern, kept in (("*.nbi", 0), ("*.nbi", 40), ("*.nbc", 100)):
        [file] = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:kept])
        assert run(3) == ["21", "0"]
    assert run(3) == ["21", "1"]


def test_the_models_files_count_as_source_of_the_compiled_code():
    imported = jit_cache._imported_files(ROOT / "simulation/streams.py", ROOT)
    assert ROOT / "twoechelon/runtime/jit.py" in imported
