"""Following dislocations that are moved by known amounts, and their file and figure."""

import numpy as np
import pandas as pd
import pytest
from support import plan_for, run_jobs

from pfc_core import SettingsError, open_study, plot
from pfc_core.grid import Grid
from pfc_core.measures.catalogue import SIGHTING
from pfc_core.measures.dislocation_table import Sighting, with_lasting_ids
from pfc_core.measures.dislocations import Dislocations

BOX = Grid((8, 8), (100.0, 100.0))
SITES = 2.0 * np.array(list(np.ndindex(50, 50)))
RIGHT, LEFT, UP = (2, 0), (-2, 0), (0, 2)


def followed(*snapshots, times=None, in_time=True, box=BOX, drift=0):
    """Each snapshot is a list of places and Burgers vectors, on a square lattice."""

    def sighting(number, listed):
        places, burgers = np.reshape(listed, (-1, 2, 2)).astype(float).swapaxes(0, 1)
        sites = (SITES + number * drift) % 100
        found = Dislocations(places % 100, burgers, np.zeros(len(places), bool), False, sites, 2)
        t = times[number] if times else 10.0 * number
        return {SIGHTING: np.asarray(Sighting(found, box, t, in_time, ()))}

    return list(with_lasting_ids(sighting(*each) for each in enumerate(snapshots)))


def test_glide_is_along_b_and_climb_towards_the_extra_half_row_across_the_wrap():
    before = [((30, 1), LEFT), ((60, 50), UP), ((98, 20), RIGHT)]
    after = [((103, 22), RIGHT), ((27, -1), LEFT), ((61, 46), UP)]
    _, table = followed(before, after)
    assert table["dislocation_id"].tolist() == [1, 2, 3] and not table["doubts"]
    assert table["dislocation_glide"] == pytest.approx([0.3, -0.4, 0.5])
    assert table["dislocation_climb"] == pytest.approx([0.2, -0.1, 0.2])
    assert (table["glide_speed"], table["climb_speed"]) == pytest.approx((0.4, 0.5 / 3))


def test_opposite_ones_that_pass_keep_their_ids():
    _, table = followed(
        [((45, 50), RIGHT), ((55, 62), LEFT)], [((55, 50), RIGHT), ((45, 62), LEFT)]
    )
    assert table["dislocation_burgers"].tolist() == [[2, 0], [-2, 0]] and not table["doubts"]
    assert table["dislocation_glide"] == pytest.approx([1, 1])


def test_births_get_new_ids_and_the_table_stays_short():
    stays, pair = [((5, 5), UP)], [((40, 50), RIGHT), ((50, 50), LEFT)]
    tables = followed(stays + pair, stays, stays + pair, [], stays)
    assert [t["dislocation_id"].tolist() for t in tables] == [[1, 2, 3], [1], [1, 4, 5], [], [6]]
    assert [t.get("dislocation_births") for t in tables] == [None, 0, 2, 0, 1]
    assert [t.get("dislocation_annihilations") for t in tables] == [None, 2, 0, 3, 0]
    assert tables[0]["dislocation_annihilated"].tolist() == [0, 1, 1]
    assert tables[2]["dislocation_born"].tolist() == [0, 1, 1]
    assert not tables[0]["dislocation_born"].any() and not tables[-1]["doubts"]


def test_a_pair_that_goes_is_not_taken_for_one_that_comes_elsewhere():
    _, table = followed(
        [((40, 50), RIGHT), ((46, 50), LEFT)], [((40, 70), RIGHT), ((46, 70), LEFT)]
    )
    assert table["dislocation_id"].tolist() == [3, 4] and "which is which" in table["doubts"]


@pytest.mark.parametrize(
    ("step", "is_sure"), [((0, 5), True), ((8, 0), True), ((0, 9), False), ((20, 0), False)]
)
def test_a_wall_that_moves_by_much_of_its_spacing_is_in_doubt(step, is_sure):
    wall = np.array([(50, y) for y in range(0, 100, 20)])
    _, table = followed([(p, RIGHT) for p in wall], [(p + step, RIGHT) for p in wall])
    assert bool(table["doubts"]) != is_sure
    assert np.isfinite(table["dislocation_glide"]).tolist() == [is_sure] * 5


def test_a_jump_that_could_have_gone_round_the_box_has_no_velocity():
    path = [[((x, 50), RIGHT)] for x in (0, 10, 100)]
    *_, table = followed(*path, times=[0, 1, 10])  # at a steady speed, and seemingly 10 back
    assert "At t = 10, " in table["doubts"] and "glide_speed" not in table
    far = [[((x, 50), RIGHT)] for x in (10, 80)]
    assert followed(*far)[-1]["doubts"]
    walled = followed(*far, box=Grid(BOX.shape, BOX.length, "neumann"))[-1]
    assert walled["glide_speed"] == pytest.approx(7) and not walled["doubts"]


def test_a_crystal_that_drifts_too_far_is_in_doubt():
    path = [((50, 50), RIGHT)], [((53, 50), RIGHT)]
    assert followed(*path, drift=np.array([0.5, 0]))[-1]["glide_speed"] == pytest.approx(0.25)
    assert followed(*path, drift=np.array([0.9, 0]))[-1]["doubts"]


def test_a_minimisation_has_ids_and_no_velocities():
    _, table = followed([((50, 50), RIGHT)], [((53, 50), RIGHT)], in_time=False)
    assert table["dislocation_id"] == 1 and np.isnan(table["dislocation_glide"]).all()
    assert "glide_speed" not in table and not table["doubts"]


PAIR = [{"position": [112, 30], "burgers": [1, 0]}, {"position": [55, 85], "burgers": [-1, 0]}]
CRYSTAL = {"kind": "crystal", "lattice": "triangular", "cells": [16, 9], "dislocations": PAIR}
STUDY = {"eps": 0.25, "psi0": 0.25, "initial": CRYSTAL}


@pytest.mark.slow
def test_figures_refuse_what_has_no_tracks_or_no_speeds(tmp_path):
    with pytest.raises(SettingsError, match="needs several times"):
        plan_for(tmp_path, STUDY | {"t_end": 1, "figures": ["dislocation_tracks"]})
    keys = STUDY | {"scheme": "minimise", "sweep": {"strain.xy": [0, 0.01]}}
    with pytest.raises(SettingsError, match="`glide_speed` needs a time"):
        plan_for(tmp_path, keys | {"figures": [{"kind": "measure", "y": "glide_speed"}]})


@pytest.mark.slow
def test_a_study_has_the_file_and_the_figures(tmp_path):
    keys = STUDY | {"scheme": "adaptive", "t_end": 160, "snapshots": [10, 40, 80, 120]}
    keys |= {"sweep": {"strain.xy": [0.04, 0.08]}, "measures": ["atoms", "grain_table"]}
    tracks = {"kind": "dislocation_tracks", "where": {"strain.xy": 0.08}}
    folder = run_jobs(tmp_path, **keys, figures=[{"kind": "measure", "y": "glide_speed"}, tracks])
    study, rows = open_study(folder), pd.read_csv(folder / "dislocations.csv")
    assert len(rows) == study.dislocations_t.sum() == 20 and study.sizes["dislocation"] == 2
    np.testing.assert_allclose(rows.dislocation_glide, study.dislocation_glide_t.values.ravel())
    assert study.glide_speed[1] > study.glide_speed[0] > 0

    own = study.isel({"strain.xy": 1}).dislocation_position_t.values
    upright = own[..., 0] - 0.08 * own[..., 1]
    assert abs(np.diff(upright, axis=0)).max() > 100  # one crosses the side of the box
    lines = plot(folder, **tracks).axes[0].collections[0].get_segments()
    assert len(lines) == 9 and max(np.ptp(line, axis=0).max() for line in lines) < 15
