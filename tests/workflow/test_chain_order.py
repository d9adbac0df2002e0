"""Chains of studies, through the real Snakemake."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support import CAPTURE, ROOT, SMALL, final, snakemake, write_study

from pfc_core import open_study, run_study, simulate

pytestmark = pytest.mark.slow
NEXT = {"eps": 0.25, "t_end": 1}


def after(name, **keys):
    return NEXT | {"initial": {"kind": "study", "name": name}, "figures": []} | keys


def test_run_study_orders_a_child_on_ranks_after_its_parent(tmp_path):
    studies = {"b": after("a", ranks=2), "a": SMALL | {"figures": []}}
    found = run_study({"studies": studies}, results=tmp_path, cores=2)["b"]
    expected = simulate(**NEXT, initial=simulate(**SMALL).isel(t=-1))
    np.testing.assert_allclose(final(found), final(expected), atol=1e-12)


def test_in_a_queue_one_study_brings_its_parents_and_a_failure_stays_in_its_line(tmp_path):
    (tmp_path / "qsub").write_text('#!/usr/bin/env bash\nbash "${@: -1}" >&2; echo $$.server\n')
    (tmp_path / "qstat").write_text("#!/usr/bin/env bash\necho 'Unknown Job Id' >&2; exit 1\n")
    for name in ("qsub", "qstat"):
        (tmp_path / name).chmod(0o755)
    both = {"sweep": {"initial.amplitude": [0.1, 1e3]}}
    studies = {"a": SMALL | both | {"figures": []}, "b": after("a", **both)}
    arguments = write_study(tmp_path, studies | {"c": after("b", sweep={"initial.amplitude": 0.1})})
    start = [sys.executable, "-m", "snakemake", "assemble_c", "-s", ROOT / "Snakefile", *arguments]
    start += ["--profile", ROOT / "workflow" / "profiles" / "generic", "--retries", "0"]
    start += ["--seconds-between-status-checks", "1"]
    queue = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PFC_QUEUE": "pbs"}
    done = subprocess.run(start, cwd=tmp_path, env=queue, timeout=280, **CAPTURE)
    assert done.returncode == 0, done.stdout
    expected = simulate(**SMALL)
    for _ in "bc":
        expected = simulate(**NEXT, initial=expected.isel(t=-1))
    found = open_study(tmp_path / "results" / "c").phi[0, -1]
    np.testing.assert_allclose(found, final(expected), atol=1e-12)

    said = snakemake(tmp_path, "assemble_b", *arguments, succeeds=False)
    assert "1 of the 2 runs of study 'b' failed" in said and "Traceback" not in said
    assert "which diverged at t = " in (tmp_path / "results" / "report.html").read_text()
