import numpy as np
import pytest
from support import SMALL, run_jobs

from pfc_core import open_study, simulate

STEADY = {"stop_when_steady": True, "psi0": 0.4}


@pytest.mark.parametrize(
    ("short", "long", "continues"),
    [
        ({"snapshots": [1, 5, 15, 25]}, {}, False),
        ({"snapshots": [1, 5, 14]}, {"snapshots": [1, 5, 77]}, True),
        ({"snapshots": [4, 14]}, {}, True),
        ({"t_end": 49}, {}, False),
        ({"t_end": 49}, {"snapshots": [49]}, True),
        ({"scheme": "etdrk4"}, {"scheme": "etdrk4"}, True),
        (*[{"scheme": "etdrk4", "model": "swift_hohenberg"}] * 2, False),
        (STEADY | {"t_end": 70}, STEADY | {"t_end": 900}, False),
        (STEADY | {"t_end": 800}, STEADY | {"t_end": 900}, True),
    ],
    ids=str,
)
def test_a_longer_run_is_the_same_whatever_is_stored(short, long, continues, tmp_path):
    run_jobs(tmp_path, **SMALL | {"tau": 2, "t_end": 50} | short, figures=[])
    keys = SMALL | {"tau": 2, "t_end": 100} | long
    study, fresh = open_study(run_jobs(tmp_path, **keys, figures=[])), simulate(**keys)
    assert study.t_continued.notnull() == continues
    assert (study.t_reached, study.steps, study.status) == (
        fresh.t_reached,
        fresh.steps,
        fresh.status,
    )
    np.testing.assert_allclose(study.phi, fresh.phi, atol=1e-11)
