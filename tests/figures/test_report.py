"""The report in a real Chromium. Skipped where there is none, unless CI is set."""

import base64
import datetime
import io
import itertools
import os
import re
import shutil
import signal
import subprocess

import matplotlib as mpl
import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image
from playwright.sync_api import expect
from support import (
    CAPTURE,
    ROUGH,
    SMALL,
    command,
    in_a_browser,
    plan_for,
    run_jobs,
    snakemake,
    summary,
    wait_for,
    write_study,
)

from pfc_core import __version__, open_study
from pfc_core.cli import main
from pfc_core.pipeline.sections import write_report

pytestmark = in_a_browser
SEEDS = [0, 1, 2]


@pytest.fixture
def visit(page, tmp_path):
    """Run a study, and open its report offline and away from the results."""

    def open_report(**study):
        folder = run_jobs(tmp_path / "results", page=True, **study)
        page.goto((folder.parent / "report.html").rename(tmp_path / "alone.html").as_uri())
        return page, folder

    return open_report


def pixels(image):
    return np.asarray(Image.open(io.BytesIO(image)).convert("RGB"), float)


@pytest.mark.slow
def test_a_thousand_runs(visit):
    sweep = {
        "eps": {"start": 0.1, "stop": 0.29, "num": 20},
        "psi0": {"start": 0, "stop": 0.48, "num": 25},
        "seed": [0, 1],
    }
    keys = SMALL | {"shape": [24, 24], "length": 24, "t_end": 40, "tau": 4}
    page, folder = visit(**keys, sweep=sweep, figures=["phase_diagram"])
    table, panel = summary(folder), page.locator("#run")
    expect(page.locator(".spot")).to_have_count(500)

    # A liquid's marker is white, and any other has colour.
    for psi0, white in (0.48, True), (0.02, False):
        spot = page.get_by_title(f"psi0 = {psi0}, eps = 0.25:")
        shot = pixels(spot.screenshot())
        assert (shot[len(shot) // 2, shot.shape[1] // 2 - 1].min() > 230) == white
    spot.click()
    panel.get_by_role("button", name="seed 1").click()
    (row,) = table.query("psi0 == 0.02 and eps == 0.25 and seed == 1").itertuples()
    for shown in (row.run, row.phase, f"{row.energy:.10g}", "tau4"):
        expect(panel).to_contain_text(shown)
    assert len(panel.locator("polyline").get_attribute("points").split()) == 11
    phi = open_study(folder).phi.sel(psi0=0.02, eps=0.25, seed=1, t=40).values
    expected = mpl.colormaps["viridis"]((phi.T[::-1] - phi.min()) / np.ptp(phi))[..., 1]
    field = pixels(base64.b64decode(panel.locator("img").get_attribute("src").split(",")[1]))
    assert np.corrcoef(field[..., 1].ravel(), expected.ravel())[0, 1] > 0.95

    page.keyboard.press("Escape")
    expect(panel).to_be_hidden()
    rows = page.locator("main tbody tr")
    expect(rows).to_have_count(25)
    page.get_by_role("button", name="energy", exact=True).click()
    expect(rows.first).to_contain_text(table.run[table.energy.idxmin()])
    page.get_by_label("Filter runs").fill(row.run)
    expect(rows).to_have_count(1)


def test_figures_have_captions_snapshots_a_slider_and_tables_a_filter(visit):
    figures = ["pattern_grid", {"kind": "energy", "caption": "<b>Mine</b> & $E$"}]
    page, folder = visit(
        **SMALL, snapshots=[0, 1], sweep={"psi0": [0.1, 0.2, 0.3]}, figures=figures
    )
    expect(page.locator("figcaption")).to_contain_text(["one scale", "<b>Mine</b> & $E$"])
    rows, panel = page.locator("main tbody tr"), page.locator("#run")
    for wanted, count in (
        ("psi0 > 0.1", 2),
        ("psi0=0.3 status=ok", 1),
        ("psi0<0", 0),
        ("status!=ok", 0),
        ("status ≠ diverged, ψ₀ != 0.1", 2),
        ("ε>0.1 and τ == 0.1", 3),
        ("psi0>−1 initial=noise", 3),
        ("psi0>=0.2", 2),
    ):
        page.get_by_label("Filter runs").fill(wanted)
        expect(rows).to_have_count(count)
        expect(page.get_by_role("status")).not_to_contain_text("not understood")
    for odd in ("heat>1", "psi0>0,1", "psi0=>0.1", "psi0>", "status>1", "ok or steady", "!ok"):
        page.get_by_label("Filter runs").fill(odd)
        expect(page.get_by_role("status")).to_contain_text("not understood")
    page.get_by_label("Filter runs").fill("psi0>=0.2")
    rows.first.click()
    expect(panel.locator("output")).to_have_text("t = 2")
    for index, t in enumerate([0, 1, 2]):
        panel.get_by_label("Time").fill(str(index))
        expect(panel.locator("output")).to_have_text(f"t = {t}")
        phi = open_study(folder).phi.sel(psi0=0.2, t=t).values
        field = pixels(base64.b64decode(panel.locator("img").get_attribute("src").split(",")[1]))
        expected = 255 * mpl.colormaps["viridis"]((phi.T[::-1] - phi.min()) / np.ptp(phi))[..., :3]
        assert abs(field - expected).max() < 8
        expect(panel.locator(".ends")).to_contain_text(f"{phi.max():.4g}")


def test_warnings_show_and_a_users_text_stays_text(visit, tmp_path):
    name = tmp_path / "<" / "script><img src=x onerror=alert(1)>.npy"
    name.parent.mkdir()
    np.save(name, np.full(64, 0.2))
    cases = [{"psi0": 30}, {"initial": {"kind": "file", "path": str(name)}}]
    page, _ = visit(**ROUGH | {"shape": [64]}, cases=cases, figures=[])
    expect(page.locator("main .warning")).to_contain_text(
        ["psi0: is not used", "1 of 2 runs diverged"]
    )
    page.locator("main tbody tr").first.click()
    expect(page.locator("#run")).to_contain_text("has no final field")
    page.locator("main tbody tr").last.press("Enter")
    expect(page.locator("#run")).to_contain_text(str(name))
    expect(page.locator("#run polyline")).to_have_count(2)
    expect(page.locator("img")).to_have_count(0)


@pytest.mark.slow
def test_a_click_opens_the_nearest_run_of_an_uneven_sweep(visit):
    densities, depths = [0, 0.1, 0.2, 0.28, 0.29, 0.3, 0.4], [0.1, 0.2, 0.3]
    figures = [{"kind": "phase_diagram", "equilibrium": False}]
    page, _ = visit(**SMALL, sweep={"psi0": densities, "eps": depths}, figures=figures)
    expect(page.locator("figcaption")).not_to_contain_text("equilibrium")
    boxes = [spot.bounding_box() for spot in page.locator(".spot").all()]
    row = sorted((box for box in boxes if box["y"] == boxes[0]["y"]), key=lambda box: box["x"])
    assert all(a["x"] + a["width"] <= b["x"] + 0.1 for a, b in itertools.pairwise(row))
    for psi0 in densities:
        for eps, aside in zip(depths, (-3, 0, 3), strict=True):
            title = f"psi0 = {psi0:g}, eps = {eps}"
            spot = page.get_by_title(f"{title}:")
            spot.scroll_into_view_if_needed()
            box = spot.bounding_box()
            page.mouse.click(box["x"] + box["width"] / 2 + aside, box["y"] + box["height"] / 2 + 8)
            expect(page.locator("#run > .quiet").first).to_have_text(title)


@pytest.mark.slow
def test_every_kind_of_trouble_is_counted_on_the_first_screen_and_marked(visit):
    cases = [
        {"name": "good", "scheme": "adaptive", "t_end": 20},
        {"name": "blown", "beta": 0},
        {"name": "uphill", "beta": 0.02},
        {"name": "short", "scheme": "minimise", "max_iterations": 3},
        {"name": "coarse", "scheme": "adaptive", "shape": [24, 24], "t_end": 20},
    ]
    keys = {key: value for key, value in ROUGH.items() if key != "tau"}
    cases = [case if "scheme" in case else case | {"tau": 20} for case in cases]
    page, _ = visit(**keys, cases=cases, figures=["pattern_grid"])
    top, panel = page.locator("#attention"), page.locator("#run")
    expect(top).to_be_in_viewport(ratio=1)
    expect(page.locator("#made")).to_contain_text(f"pfc-core {__version__}")
    expect(page.locator("#made")).to_contain_text(str(datetime.date.today().year))
    expect(top).to_contain_text("4 of 5 runs")
    expect(page.locator("figcaption")).to_contain_text("not converged (1)")
    rows = page.locator("main tbody tr")
    expect(rows.filter(has_text="good")).to_have_class("")
    for name, label in (
        ("blown", "diverged"),
        ("uphill", "gained energy"),
        ("short", "not converged"),
        ("coarse", "doubtful settings"),
    ):
        top.get_by_role("button", name=f"{label}: 1 of 5").click()
        expect(rows).to_contain_text([name])
        rows.click()
        expect(panel.locator(".warning").filter(has_text=label).first).to_be_in_viewport()

    page.get_by_label("Filter runs").fill("good")
    rows.click()
    names = panel.locator("th").all_inner_texts()
    assert {"tolerance", "shape", "initial.amplitude"} <= set(names)
    assert not {"tau", "beta", "certified", "max_iterations"} & set(names)
    few = page.locator("main th").count()
    page.get_by_label("Filter runs").fill("")
    page.get_by_label("All columns").check()
    table = np.array([row.locator("td").all_inner_texts() for row in rows.all()])
    assert few < 16 < table.shape[1] and (table != "").any(axis=0).all()
    meanings = page.locator("dd").all_text_contents()
    assert len(meanings) == table.shape[1] and not any("parameters" in m for m in meanings)


@pytest.mark.slow
def test_one_diverged_seed_of_three_shows_at_its_point(visit):
    keys = ROUGH | {"beta": 0, "t_end": 100, "tau": 10, "shape": [16, 16], "length": 16}
    keys["initial"] = {"kind": "expression", "expression": "psi0 + 40*(rand > 0.996)"}
    sweep = {"psi0": [0.1, 0.2], "eps": [0.1, 0.2], "seed": SEEDS}
    page, folder = visit(**keys, sweep=sweep, figures=["phase_diagram"])
    assert summary(folder).query("status == 'diverged'").seed.tolist() == [SEEDS[1]] * 4
    expect(page.locator(".spot.grave")).to_have_count(4)
    page.locator(".spot").first.click()
    expect(page.locator("#run [aria-pressed=true]")).to_have_text(f"✖ seed {SEEDS[1]}")


@pytest.mark.slow
def test_the_panel_keeps_signs_slices_and_the_readers_place(visit):
    keys = {"eps": 0.3, "psi0": 0, "shape": [8, 8, 16], "length": [3, 3, 6.3], "t_end": 7}
    keys["initial"] = {"kind": "expression", "expression": "0.6*sin(z)"}
    snapshots = {"start": 0, "stop": 7, "num": 71}
    page, _ = visit(**keys, snapshots=snapshots, sweep={"r": [0, 0.1]}, figures=["energy"])
    page.set_viewport_size({"width": 900, "height": 400})
    row, panel = page.locator("main tbody tr").last, page.locator("#run")
    row.scroll_into_view_if_needed()
    before = row.bounding_box()["y"]
    row.press("Enter")
    assert row.bounding_box()["y"] == pytest.approx(before, abs=2)
    expect(panel).to_be_focused()
    expect(panel).to_contain_text("60 of its 71 snapshots")
    sources = [image.get_attribute("src") for image in panel.locator("img").all()]
    spreads = [np.ptp(pixels(base64.b64decode(each.split(",")[1]))[..., 1]) for each in sources]
    assert spreads[0] == 0 and min(spreads[1:]) > 200
    lowest = panel.locator("svg text").nth(1)
    expect(lowest).to_contain_text("-")
    assert lowest.bounding_box()["x"] >= panel.locator("svg").first.bounding_box()["x"]
    page.keyboard.press("Escape")
    expect(row).to_be_focused()


def test_a_pattern_too_fine_for_its_picture_is_shown_in_a_corner(visit):
    initial = {"kind": "expression", "expression": "0.3*cos(x)"}
    page, _ = visit(
        **SMALL | {"shape": [4096, 4], "length": [1024 * np.pi, 4], "initial": initial}, figures=[]
    )
    page.locator("main tbody tr").click()
    expect(page.locator("#run")).to_contain_text("a corner of 1378 × 4 from 3217 × 4")
    source = page.locator("#run img").get_attribute("src").split(",")[1]
    line = pixels(base64.b64decode(source))[0, :, 1]
    assert abs(np.fft.rfft(line - line.mean())).argmax() == round(1378 / (2 * np.pi))


def test_a_study_that_is_stale_or_was_never_checked_does_not_pass_for_fine(page, tmp_path):
    folder = run_jobs(tmp_path, page=True, **SMALL, sweep={"r": [0, 0.1]}, figures=[])
    layout, top = plan_for(tmp_path, SMALL).layout, page.locator("#attention")

    def look():
        write_report(layout, [])
        page.goto(layout.report.as_uri())

    look()
    expect(top).to_contain_text("Nothing needs attention: 2 runs")
    (layout.run(summary(folder).run[0]) / "phi" / "c.0.0.0").unlink()
    CliRunner().invoke(main, ["status", "--verify", "--results", str(tmp_path)])
    page.reload()
    expect(top).to_contain_text("store is damaged: 1 of 2")
    shutil.rmtree(layout.run(summary(folder).run[0]))
    look()
    expect(top).to_contain_text("store is gone: 1 of 2")
    shutil.rmtree(layout.work)
    look()
    expect(top).to_contain_text("not computed: 1 of 2")
    expect(page.locator("main tbody tr").last).to_contain_text("0.1ok")
    shutil.rmtree(layout.store("s"))
    look()
    expect(top).to_contain_text("cannot be read")


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_rerun_and_a_second_study_file(page, tmp_path, stop):
    results, top = tmp_path / "results", page.locator("#attention")
    snakemake(tmp_path, *write_study(tmp_path, {"s": SMALL | {"figures": ["energy"]}}))
    cases = [{"beta": 0}, {"tau": 0.1, "t_end": 1e6}]
    rerun = write_study(tmp_path, {"s": ROUGH | {"cases": cases, "figures": []}})
    with subprocess.Popen(command(*rerun), cwd=tmp_path, start_new_session=True, **CAPTURE) as call:
        wait_for(lambda: len(list(results.glob("runs/*.zarr"))) == 2)
        os.killpg(call.pid, stop)
        call.communicate(timeout=120)
    page.goto((results / "report.html").as_uri())
    expect(top).to_contain_text("2 of 2 runs")
    expect(top).to_contain_text("diverged: 1 of 2" if stop == signal.SIGINT else "not finished")
    expect(page.locator("figure")).to_have_count(0)

    other = write_study(tmp_path, {"t": SMALL | {"figures": []}})[1]
    (tmp_path / other).rename(tmp_path / "other.yaml")
    snakemake(tmp_path, "--configfile", "other.yaml")
    page.reload()
    expect(page.locator("h2")).to_have_text(["t", "s"])
    expect(page.locator("h2 + p")).to_contain_text(["other.yaml", "my.yaml"])
    expect(top).to_contain_text("diverged: 1 of 2")


@pytest.mark.slow
def test_a_study_whose_files_changed_or_that_took_anothers_name(page, tmp_path):
    def top_after(file):
        snakemake(tmp_path, "--configfile", file)
        page.goto((tmp_path / "results" / "report.html").as_uri())
        return page.locator("#attention")

    np.save(tmp_path / "f.npy", np.full((16, 12), 0.2))
    for file, name, more in ("a", "s", {"initial": "f.npy"}), ("b", "t", {}), ("c", "s", {}):
        write_study(tmp_path, {name: SMALL | more | {"figures": []}})
        (tmp_path / "my.yaml").rename(tmp_path / f"{file}.yaml")
    expect(top_after("a.yaml")).to_contain_text("Nothing needs attention")
    np.save(tmp_path / "f.npy", np.full((16, 12), 0.3))
    (tmp_path / "a.yaml").write_text((tmp_path / "a.yaml").read_text() + "# edited")
    expect(top_after("b.yaml")).to_contain_text("as a.yaml, f.npy changed")
    expect(top_after("c.yaml")).to_contain_text("1 warning")
    expect(page.locator("main .warning")).to_contain_text(re.compile("of this name.*a.yaml"))


@pytest.mark.slow
def test_a_job_that_fails_leaves_a_report_with_its_cause(page, tmp_path):
    arguments = write_study(tmp_path, {"s": SMALL | {"ranks": 2, "figures": []}})
    wrong = ["--set-resources", "simulate_on_ranks:mpi='mpiexec --no-such-flag'"]
    snakemake(tmp_path, *arguments, *wrong, succeeds=False)
    page.goto((tmp_path / "results" / "report.html").as_uri())
    expect(page.locator("#attention")).to_contain_text("failed: 1 of 1")
    page.locator("main tbody tr").click()
    expect(page.locator("#run")).to_contain_text("no-such-flag")
