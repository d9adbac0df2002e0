import subprocess
import sys

import pytest
from support import CAPTURE

SCRIPT = """
import multiprocessing, sys, warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
import pfc_core

warnings.simplefilter("ignore")

def energy(n):
    keys = {"eps": 0.25, "psi0": 0.2, "initial": "noise", "length": 32, "t_end": 1}
    return pfc_core.simulate(**keys, shape=[n, n + 3]).final_energy

if __name__ == "__main__":
    sizes = range(24, 48)
    with ThreadPoolExecutor(4) as threads:
        found = threads.map(energy, sizes)
        if sys.argv[1] != "threads":
            # While the threads are still planning, and once they are past their imports.
            found = [next(found)]
            context = multiprocessing.get_context(sys.argv[1])
            with ProcessPoolExecutor(2, context) as processes:
                found += processes.map(energy, sizes[1:])
    assert all(abs(e / energy(n) - 1) < 1e-12 for n, e in zip(sizes, found, strict=True))
"""


@pytest.mark.parametrize("pool", ["threads", "fork", "spawn"])
@pytest.mark.slow
def test_runs_on_different_meshes_at_once(pool, tmp_path, monkeypatch):
    monkeypatch.setenv("PFC_CACHE_DIR", str(tmp_path))
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, tmp_path / "script.py", pool], timeout=280, **CAPTURE)
    assert done.returncode == 0, done.stdout


FORKED = """
import os, signal, threading
from pfc_core.engine import layout, wisdom

cached = vars(layout.Layout)["columns"]
if hasattr(cached, "lock"):  # Python 3.12 has none
    (holder := threading.Thread(target=cached.lock.acquire)).start()
    holder.join()
    if not os.fork():
        signal.alarm(5)
        os._exit(not cached.lock.acquire())
    assert os.wait()[1] == 0
"""


def test_a_fork_does_not_inherit_another_threads_cached_property():
    done = subprocess.run([sys.executable, "-c", FORKED], timeout=60, **CAPTURE)
    assert done.returncode == 0, done.stdout
