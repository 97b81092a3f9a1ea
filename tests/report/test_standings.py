"""Is the lead real? And which columns does a table show?"""

import csv
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats
from PIL import Image

from tests.helpers import in_a_browser, markdown_in, photo, sea, smooth_data, stations
from tubalcli.damage.recipe import Damage
from tubalcli.report.charts.brief import Brief
from tubalcli.report.charts.canvas import Looks
from tubalcli.report.charts.curves import against_rate
from tubalcli.report.charts.tradeoff import against_time, unbeaten
from tubalcli.report.contents import Contents
from tubalcli.report.page.opening import outcome_of
from tubalcli.report.page.render import page
from tubalcli.report.rows import Row, Setting
from tubalcli.report.sheets import summary_lines
from tubalcli.report.significance import compare, units_needed, untested_note
from tubalcli.report.tables.choice import summary_tables
from tubalcli.report.tables.standings import Contest, contests_in, standings_table
from tubalcli.report.tables.table import BEST
from tubalcli.spec.layouts import FigureLayout, ReportOptions

PHOTOS = np.linspace(24, 38, 12)[:, None]  # photos differ far more than methods do
CELL = SimpleNamespace(metrics={}, run=SimpleNamespace(damage=Damage()))


def rows_with(measure="psnr", **methods):
    """Each method's values as datasets x seeds."""
    progress, setting = SimpleNamespace(record={}, cell=CELL), Setting("", "entries", None)
    return [
        Row(progress, setting, str(dataset), 0.3, label, seed, {measure: None if np.isnan(x) else x}, ReportOptions())
        for label, values in methods.items()
        for (dataset, seed), x in np.ndenumerate(np.asarray(values, float))
    ]


def lines_of(measure="psnr", **methods):
    return {line.label: line for line in compare(rows_with(measure, **methods), measure).lines}


@pytest.mark.parametrize("jitter", [0, 1e-5])
def test_two_copies_are_never_different(jitter):
    values = PHOTOS + np.random.default_rng(0).normal(0, 0.1, (12, 3))
    lines = lines_of(a=values, b=values + jitter)
    assert [(line.differs, line.mean_rank, line.wins) for line in lines.values()] == [(False, 1.5, 6)] * 2


@pytest.mark.parametrize("spread", [0, 0.2])
def test_a_gain_of_a_third_of_a_decibel_is_found_among_twenty_methods(spread):
    rng = np.random.default_rng(0)
    others = {f"other {k}": PHOTOS - 2 + rng.normal(0, 0.3, (12, 1)) for k in range(19)}
    lines = lines_of(base=PHOTOS, planted=PHOTOS + 0.3 + rng.uniform(-spread, spread, (12, 1)), **others)
    assert (lines["planted"].mean_rank, lines["planted"].wins) == (1, 12)
    assert lines["base"].differs and lines["base"].difference == pytest.approx(-0.3, abs=0.05)


def test_the_interval_is_the_paired_one_corrected_for_all_pairs():
    a, b, c = 0.2 + np.random.default_rng(0).normal([[[0]], [[0.02]], [[0.03]]], 0.01, (3, 8, 2))
    expected = scipy.stats.ttest_rel(c.mean(axis=1), a.mean(axis=1)).confidence_interval(1 - 0.05 / 3)
    assert lines_of("rel_error", a=a, b=b, c=c)["c"].interval == pytest.approx(tuple(expected))


def test_equal_methods_are_seldom_told_apart_however_many_there_are():
    rng = np.random.default_rng(0)
    trials = (lines_of(**{str(k): PHOTOS + rng.normal(size=(12, 1)) for k in range(10)}) for _ in range(200))
    assert sum(any(line.differs for line in lines.values()) for lines in trials) <= 10


def test_seeds_of_one_picture_are_not_more_pictures():
    gains = np.array([[1.0], [0.8], [-0.5], [0.1]]) + np.random.default_rng(0).normal(0, 0.01, (4, 50))
    assert compare(rows_with(a=30 + gains, b=30 + 0 * gains), "psnr").tied == {"b"}
    assert lines_of(a=30 + gains[:1], b=30 + 0 * gains[:1])["b"].differs


def test_a_test_without_power_says_nothing_but_how_many_more_it_needs():
    rows = rows_with(best=[[23.62, 23.60]], near=[[23.11, 23.09]], far=[[16.53, 16.61]])
    standings = compare(rows, "psnr")
    assert not standings.tied and not any(line.interval or line.differs for line in standings.lines)
    assert f"{units_needed(3) - 2} more seeds" in untested_note([compare(rows, "psnr")])
    assert not untested_note([compare(rows_with(a=PHOTOS, b=PHOTOS), "psnr")])


@pytest.mark.parametrize("methods", [2, 7])
def test_as_many_units_as_are_asked_for_find_a_plain_lead_and_fewer_do_not(methods):
    def power(units):
        leads = np.random.default_rng(0).normal(3, 1, (4000, units))
        return np.mean(scipy.stats.ttest_1samp(leads, 0, axis=1).pvalue < 0.05 / (methods * (methods - 1) / 2))

    assert power(units_needed(methods)) > 0.8 > power(units_needed(methods) - 1)


def test_a_method_that_fails_on_the_hard_picture_does_not_win_and_an_exact_one_is_not_tested():
    standings = compare(rows_with(a=[[20], [30]], b=[[21], [31]], c=[[np.nan], [40]]), "psnr")
    assert ([line.label for line in standings.lines], standings.left_out) == (["b", "a"], ["c"])
    lines = lines_of(a=[[np.inf], *PHOTOS], b=[[np.inf], *PHOTOS], c=[[20]] * 13)
    assert (lines["b"].difference, lines["b"].differs, lines["c"].interval, lines["c"].mean_rank) == (0, False, None, 3)


def test_the_line_of_quality_against_time_leaves_out_the_beaten():
    points = [(1, 30), (2, 29), (5, 33), (3, 31)]
    assert unbeaten(points, lower_is_better=False) == [(1, 30), (3, 31), (5, 33)]
    assert unbeaten(points, lower_is_better=True) == [(1, 30), (2, 29)]


PLANTED = """
import numpy as np, tubalcli
from scipy.ndimage import gaussian_filter

def blurred(data, observed, *, width: float = 1.0):
    return gaussian_filter(np.nan_to_num(data), (width, width, 0)) / gaussian_filter(1.0 * observed, (width, width, 0))

for name in ("one", "copy"):
    tubalcli.method(name)(blurred)
"""


def test_a_sweep_reports_its_standings_everywhere(tubal):
    for number in range(12):
        Image.fromarray(photo(96)[6 * number :, 5 * number :][:24, :24]).save(f"{number}.png")
    Path("mine.py").write_text(PLANTED)
    Path("spec.yaml").write_text(
        "dataset: '*.png'\nkeep: none\nreport: {examples: 0, metrics: [psnr_missing, sam]}\n"
        "method: [one, copy, {name: one, label: wide, width: 1.4}]"
    )
    printed = tubal("sweep", "spec.yaml", "--plugin", "mine.py", "--out", "out", "--jobs", 1).out
    ranks = list(csv.DictReader(Path("out/summary.ranks.csv").read_text().splitlines()))
    assert [(line["method"], line["measure"], line["verdict"]) for line in ranks] == [
        ("one", "psnr_missing", "best"),
        ("copy", "psnr_missing", "cannot be told"),
        ("wide", "psnr_missing", "worse"),
    ]
    texts = [markdown_in("out"), *(Path("out", name).read_text("utf-8") for name in ("summary.tex", "report.html"))]
    assert all("Standings over 12 datasets" in text for text in (printed, *texts))
    assert "| method | PSNR in gaps SR 50% | SAM SR 50% |" in texts[0]
    opening = texts[2].partition('id="outcome"')[2].partition("</section>")[0]
    assert "<b>one</b>" in opening and "level with copy" in opening and "<img" in opening


def test_tables_mark_what_cannot_be_told_from_the_best(finished_as):
    values = {"tnn": [30, 31, 32] * 2, "snn": [30.5, 30.4, 31.9] * 2, "wtnn": [25, 26.1, 27] * 2}
    spec = "dataset: synthetic:8x8x3:1\nmethod: [tnn, snn, wtnn]\nseed: [0, 1, 2, 3, 4, 5]"
    plan, rows = finished_as(spec, lambda cell: values[cell.label][cell.run.seed])
    (table,) = summary_tables(rows, plan.options)
    assert [(row[0].place == BEST, "†" in row[0].text) for _, row, _ in table.lines] == [(1, 0), (0, 1), (0, 0)]
    assert not any("†" in row[-1].text for _, row, _ in table.lines)  # the times


@pytest.mark.parametrize("damage", ["mask_type: entries", "mask_type: clouds"])
def test_the_pages_tables_fit_a_laptop(finished_as, tmp_path, damage):
    spec = f"""
        dataset: synthetic:8x8x3:1
        {damage}
        sampling_rate: [0.3, 0.5, 0.7]
        method: [tnn, {{name: snn, label: {"a_long_label" * 5}}}]
        seed: [0, 1]
    """
    plan, rows = finished_as(spec, lambda cell: 1.2345e-3 * (1 + cell.run.seed + len(cell.label) / 100))
    script = "document.title = [...document.querySelectorAll('.scroll')].some(b => b.scrollWidth > b.clientWidth)"
    Path("a.html").write_text(
        f"{page(Contents(plan, rows, summary_tables(rows, plan.options)))}<script>{script}</script>"
    )
    assert "<title>false</title>" in in_a_browser("a.html", tmp_path / "profile")


def test_the_default_columns_suit_the_data(tubal):
    np.save("series.npy", stations(days=3).repeat(2, axis=1))
    np.save("field.npy", sea(land=False))
    np.save("cube.npy", smooth_data((12, 12, 8)))
    Path("spec.yaml").write_text("""
        method: tnn
        keep: none
        report: {examples: 0}
        blocks:
          - {label: a, dataset: {path: series.npy, roles: [time, item]}}
          - {label: b, dataset: {path: field.npy, roles: [time, space, space]}}
          - {label: c, dataset: {path: cube.npy, roles: [space, space, band]}}
          - {label: d, dataset: {path: cube.npy, roles: [space, space, time]}}
    """)
    assert tubal("sweep", "spec.yaml", "--out", "out", "--jobs", 1).status == 0
    lines = markdown_in("out").replace(" SR 50%", "").splitlines()
    assert [line for line in lines if line.startswith("| method")] == [
        "| method | PSNR | RelError | time (s) |",
        "| method | PSNR | RelError | time (s) |",
        "| method | PSNR | SSIM | FSIM | RelError | SAM | ERGAS | time (s) |",
        "| method | PSNR | SSIM | FSIM | RelError | time (s) |",
    ]
    Path("spec.yaml").write_text("dataset: cube.npy\nreport: {metrics: [psnr, smi]}")
    assert tubal("sweep", "spec.yaml").refused("line 2", "unknown metric 'smi'")


def test_a_mean_of_fewer_datasets_says_so_and_cannot_beat_a_mean_of_more(finished_as):
    spec = """
    seed: [0, 1]
    blocks:
      - {dataset: {synthetic: 8x8x3, rank: 1, label: easy}, method: [tnn, snn, wtnn], sampling_rate: [0.3, 0.5]}
      - {dataset: {synthetic: 8x8x3, rank: 2, label: hard}, method: [tnn, snn], sampling_rate: 0.3}
    """
    gains = {"tnn": 2, "snn": 1, "wtnn": 0}
    plan, rows = finished_as(spec, lambda cell: {"easy": 40, "hard": 20}[cell.dataset] + gains[cell.label])
    rows = [Row.of(row.progress, ReportOptions(metrics=("psnr",))) for row in rows]
    mean, easy, _ = summary_tables(rows, plan.options)
    assert [(row[0].text, row[0].place == BEST) for _, row, _ in mean.lines] == [
        ("32.00 ± 0.00", True),
        ("31.00 ± 0.00", False),
        ("40.00 ± 0.00 [1 of 2 datasets]", False),
    ]
    assert mean.lines[0].entries[1][:3] == ("42.00", "± 0.00 [1 of 2 datasets]", BEST)
    assert not any("datasets" in entry.text for _, row, _ in easy.lines for entry in row)
    counts = {
        (x["method"], x["sampling_rate"]): x["datasets"] for x in summary_lines(rows, []) if "mean" in x["dataset"]
    }
    assert (counts["tnn", 0.3], counts["wtnn", 0.3], counts["tnn", 0.5]) == (2, 1, 1)
    titles = [standings_table(contest).title for contest in contests_in(rows)]
    assert titles == ["Standings over 2 datasets (random entries)", "Standings over 2 seeds of easy (random entries)"]

    def brief(rows):
        return Brief(rows, FigureLayout(kind="rate"), plan.options.report, Looks(gains), [])

    points = [line.get_ydata()[0] for line in next(against_time(brief(rows))).draw().axes[0].lines[1:]]
    assert points == [32, 31]
    assert "lack" in next(against_rate(brief(rows))).remarks
    assert "lack" not in next(against_rate(brief([row for row in rows if row.dataset == "easy"]))).remarks


@pytest.mark.parametrize(("metric", "warned"), [("rmse_missing", True), ("interval_score", True), ("psnr", False)])
def test_a_mean_of_errors_in_the_datas_own_units_warns(finished_as, metric, warned):
    plan, rows = finished_as("dataset: {synthetic: 8x8x3, rank: [1, 2]}\nmethod: [tnn, snn]", lambda cell: 1)
    rows = [Row.of(row.progress, ReportOptions(metrics=(metric,))) for row in rows]
    mean, *alone = summary_tables(rows, plan.options)
    (standings,) = map(standings_table, contests_in(rows))
    assert ["own unit" in table.notes for table in (mean, standings, *alone)] == [warned, warned, False, False]


def test_seeds_that_change_nothing_are_one_observation():
    rows = rows_with(a=[[30] * 10], b=[[29] * 10])
    assert compare(rows, "psnr").lines[1].interval is None and "3 more datasets" in untested_note(
        [compare(rows, "psnr")]
    )


def test_the_outcome_counts_what_was_scored_and_names_who_is_left_out():
    scored = np.where(PHOTOS < 26, PHOTOS, np.nan)
    failed_once = np.where(PHOTOS > 24, scored + 5, np.nan)
    rows = rows_with(a=scored, b=scored - 1, best=failed_once)
    outcome = outcome_of(Contest(rows, compare(rows, "psnr")))
    assert outcome.task.startswith("2 datasets") and outcome.task.endswith("without best")
    assert "2 more datasets" in untested_note([compare(rows, "psnr")])


@pytest.mark.parametrize(("rule", "succeeds"), [("<", False), ("<=", True), (">", False), (">=", True)])
def test_a_success_rule_at_its_bar(rule, succeeds):
    assert ReportOptions(success=f"rel_error {rule} 0").succeeds({"rel_error": 0.0}) == succeeds


@pytest.mark.parametrize("side", ["down", "across"])
def test_a_table_with_all_its_axes_on_one_side_is_drawn(tubal, side):
    tables = f"report: {{examples: 0, tables: [{{name: t, {side}: [method, metric], time: true}}]}}"
    Path("s.yaml").write_text(f"dataset: synthetic:8x8x3:1\nmethod: [tnn, snn]\n{tables}")
    assert tubal("sweep", "s.yaml", "--jobs", 1, "--out", "out").status == 0
    assert "toprule" in Path("out/report.html").read_text(encoding="utf-8")
