import json
import logging
import subprocess
import sys

import shapely
from numba import njit

from pipeline.engine.compiling import notice_of_compiling
from tests.scenes import HOUSE, ROOT, Scene, north

# Prints, after a run of BAL alone and then after one of every analysis, how many versions of each kernel are loaded.
_COUNT_KERNELS = """
import gc, json, sys
import pipeline
for analyses in ([], sys.argv[2:]):
    pipeline.assess(sys.argv[1], overrides={"analyses": analyses})
    kept = [each for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher" and each.stats.cache_path]
    print(json.dumps({f"{each.__module__}.{each.__name__}": len(each.signatures) for each in kept if each.signatures}))
"""


def test_only_a_kernel_that_will_be_kept_gives_a_notice_and_only_once(tmp_path, monkeypatch, caplog):
    (tmp_path / "fresh_kernels.py").write_text(
        "from numba import njit\n@njit(cache=True)\ndef one(): return 1\n@njit(cache=True)\ndef two(): return 2\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    import fresh_kernels

    with caplog.at_level(logging.INFO, "balmap"), notice_of_compiling("the sums"):
        assert njit(lambda: 3)() == 3 and not caplog.messages
        assert fresh_kernels.one() + fresh_kernels.two() == 3
    assert len(caplog.messages) == 1 and caplog.messages[0].startswith("Compiling the sums")


def test_a_run_compiles_only_the_kernels_of_its_analyses_and_each_once(tmp_path):
    scene = Scene(tmp_path, [("forest", north(20))], [HOUSE, shapely.affinity.translate(HOUSE, 15)])
    call = [sys.executable, "-c", _COUNT_KERNELS, scene.project(), "zones", "stochastic", "spread", "protection"]
    alone, every = map(json.loads, subprocess.check_output(call, cwd=ROOT, text=True).splitlines())
    others = ("geo.zones", "geo.sight", "physics.ignition", "physics.spread", "physics.quantiles")
    assert "geo.search.walls.search_buildings" in alone and not any(name.startswith(others) for name in alone)
    assert all(any(name.startswith(other) for name in every) for other in others)
    # These take bytes and words, and two kinds of mark.
    assert {name.rpartition(".")[2] for name, versions in every.items() if versions > 1} <= {"_absorb", "_split"}
