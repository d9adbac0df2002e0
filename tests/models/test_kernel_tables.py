"""Symbols that are given as a table of k and values."""

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import Polynomial
from support import SMALL, final, plan_for, run_jobs, said_by, summary

from pfc_core import Model, SettingsError, open_study, run_study, simulate
from pfc_core.config.run import RunSettings

K = np.linspace(0, 6, 301)
KERNEL = (1 - K**2) ** 2


def saved(path, k=K, values=KERNEL, **options):
    pd.DataFrame({"k": k, "value": values}).to_csv(path, **{"index": False} | options)
    return {"model": {"kind": "nonlocal_pfc", "kernel": str(path)}}


@pytest.mark.parametrize("options", [{}, {"index": True}, {"sep": ";", "decimal": ","}])
def test_a_table_gives_the_run_of_its_formula(options, tmp_path):
    run, said = said_by(simulate, **SMALL | saved(tmp_path / "c2.csv", **options))
    np.testing.assert_allclose(final(run), final(simulate(**SMALL)), atol=1e-7)
    assert "table" not in said


def test_a_table_gives_the_cell_and_the_stress_of_its_formula(tmp_path):
    keys = {"eps": 0.25, "psi0": 0.25, "scheme": "minimise", "strain": {"xx": 0.01}}
    keys |= {
        "initial": {"kind": "crystal", "lattice": "triangular", "cells": 1},
        "measures": "stress",
    }
    exact, tabulated = simulate(**keys), simulate(**keys | saved(tmp_path / "c2.csv"))
    assert tabulated.length == pytest.approx(exact.length, rel=1e-6)
    assert tabulated.stress_xx.item() == pytest.approx(exact.stress_xx.item(), rel=1e-3)


def test_the_id_follows_the_rows_and_not_the_name(tmp_path):
    def id_of(*table):
        return RunSettings.parse(SMALL | saved(*table)).id

    first = id_of(tmp_path / "a.csv")
    assert id_of(tmp_path / "b.txt", K[::-1], KERNEL[::-1]) == first
    assert id_of(tmp_path / "a.csv", K, KERNEL + 0.01) != first


def test_a_sweep_over_tables_keeps_them_in_its_stores(tmp_path):
    files = [saved(tmp_path / f"{n}.csv", K, KERNEL + n)["model"]["kernel"] for n in (0, 1)]
    keys = SMALL | {"model": "nonlocal_pfc", "sweep": {"model.kernel": files}}
    folder = run_jobs(tmp_path / "results", **keys, measures="stress", figures=[], page=True)
    assert list(summary(folder)["model.kernel"]) == files
    expected = final(simulate(**SMALL))
    np.testing.assert_allclose(open_study(folder).phi[0, -1], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("rows", "words"), [(slice(70), "ends at k = 1.38"), (slice(20, None), "starts at k = 0.4")]
)
def test_a_table_that_stops_short_is_warned_of(rows, words, tmp_path):
    assert words in said_by(simulate, **SMALL | saved(tmp_path / "c.csv", K[rows], KERNEL[rows]))[1]


def test_one_that_has_levelled_off_is_not(tmp_path):
    k = K[5:120]
    keys = saved(tmp_path / "c.csv", k, 1 - np.exp(-8 * (k - 1) ** 2))
    assert "table" not in said_by(simulate, **SMALL | keys)[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,2\n1,0,2\n2,9,2\n3,9,2", "has 3 columns"),
        ("0,1\n1,0\n1,9\n3,9", "List each k once"),
        ("0,1\n1,0", "4 or more"),
        (None, "does not exist"),
    ],
)
def test_a_bad_table_is_refused(text, words, tmp_path):
    if text:
        (tmp_path / "c.csv").write_text(text)
    model = {"kind": "nonlocal_pfc", "kernel": str(tmp_path / "c.csv")}
    with pytest.raises(SettingsError, match=f"model.kernel.*{words}"):
        plan_for(tmp_path, SMALL | {"model": model})


@pytest.mark.slow
def test_run_study_takes_a_model_of_polynomials_or_a_table_of_arrays(tmp_path):
    k2 = phi = Polynomial([0, 1])
    model = Model(mobility=k2, linear=(1 - k2) ** 2, bulk=phi**4 / 4 - phi**2 / 8)
    table = {"kind": "nonlocal_pfc", "kernel": {"k": K, "values": KERNEL}}
    keys = {key: value for key, value in SMALL.items() if key != "eps"}
    cases = [{"model": model}, {"model": table, "eps": 0.25}]
    study = run_study(keys | {"cases": cases, "figures": []}, results=tmp_path)
    for field in study.phi[:, -1]:
        np.testing.assert_allclose(field, final(simulate(**SMALL)), atol=1e-7)
    with pytest.raises(SettingsError, match="linear: is a function"):
        run_study(keys | {"model": Model(k2, np.cos, phi**4)}, results=tmp_path)


def test_a_table_with_too_few_rows_at_the_pattern(tmp_path):
    k = np.arange(7.0)
    _, said = said_by(simulate, **SMALL | saved(tmp_path / "c2.csv", k, (1 - k**2) ** 2))
    assert "too few rows" in said
