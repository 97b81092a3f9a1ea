"""The tables that a spec lays out."""

import json
from pathlib import Path

import pytest

from tubalcli.report.latex_text import latex_text
from tubalcli.report.tables.choice import paper_tables
from tubalcli.report.tables.latex import latex
from tubalcli.report.tables.table import BEST, SECOND
from tubalcli.spec.plan import Plan
from tubalcli.spec.symbols import readable

GRID = """
dataset: [{synthetic: 8x8x3, rank: 1, label: a}, {synthetic: 8x8x3, rank: 2, label: b}]
sampling_rate: [0.5, 0.3]
method: [tnn, snn, wtnn]
"""
GAINS = {"tnn": 2, "snn": 3, "wtnn": 1, "ptnn": 0}


def value(cell):
    """Its digits tell the dataset, the rate and the method."""
    run = cell.run
    return 100 * (cell.dataset == "b") + 100 * run.damage.sampling_rate + GAINS[run.method] + run.parameters.get("p", 0)


@pytest.fixture
def table_of(finished_as):
    def make(layout, grid=GRID, report=""):
        spec = f"{grid}\nreport: {{{report} tables: [{layout}]}}"
        plan, rows = finished_as(spec, value, lambda cell: GAINS[cell.run.method] + (cell.dataset == "b"))
        (table,) = paper_tables(rows, plan.options, None, [])
        return table

    return make


def shown(table):
    marks = {BEST: "*", SECOND: "_", None: ""}
    return [" ".join([*line.heads, *(each.text + marks[each.place] for each in line.entries)]) for line in table.lines]


def test_datasets_run_down_and_methods_across_with_their_mean_and_time(table_of):
    table = table_of(
        "{down: dataset, across: method, metrics: psnr, only: {sampling_rate: 30%}, mean: true, time: true, "
        "digits: {psnr: 1}, dagger: false}"
    )
    assert table.columns == [("tnn",), ("snn",), ("wtnn",)]
    assert shown(table) == [
        "a 32.0_ 33.0* 31.0",
        "b 132.0_ 133.0* 131.0",
        "Mean 82.0_ 83.0* 81.0",
        "time (s) 2.50 3.50 1.50",
    ]
    assert r"a & \underline{32.0} & \textbf{33.0} & 31.0 \\" in latex(table)


def test_the_best_is_among_methods_with_one_task_and_follows_the_metrics_sense(table_of):
    table = table_of(
        "{down: [sampling_rate, method], across: [dataset, metric], metrics: [psnr, mae_missing], digits: {psnr: 0}}"
    )
    assert table.header == [[("a", 2), ("b", 2)], [("PSNR", 1), ("MAE", 1)] * 2]
    assert shown(table)[:4] == [
        "30% tnn 32_ 32.00_ 132_ 132.00_",
        "30% snn 33* 33.00 133* 133.00",
        "30% wtnn 31 31.00* 131 131.00*",
        "50% tnn 52_ 52.00_ 152_ 152.00_",
    ]


def test_what_is_not_placed_is_never_averaged_but_for_datasets_and_seeds(table_of):
    table = table_of("{down: dataset, metrics: psnr}", GRID + "noise: [none, 'gaussian:0.1']\nseed: [0, 1]")
    assert (table.corner, len(table.lines), len(table.columns)) == (("SR", "noise", "dataset"), 8, 3)
    table = table_of("{down: method, across: noise, metrics: psnr}", GRID + "noise: [none, 'gaussian:0.1']")
    assert table.columns == [("no noise",), ("Gaussian 10%",)]
    assert shown(table)[0] == "30% tnn 82.00_ 82.00_"


def test_an_ablation_runs_over_parameters(table_of):
    grid = "dataset: synthetic:8x8x3:1\nmethod: {name: ptnn, p: [-1, 0.5], transform: [fft, dct]}"
    table = table_of("{down: transform, across: p, metrics: psnr}", grid)
    assert (table.columns, shown(table)) == ([("p=-1",), ("p=0.5",)], ["fft 49.00_ 50.50*", "dct 49.00_ 50.50*"])
    assert table.title.startswith("PSNR of ptnn on")


def test_only_chooses_and_orders(table_of):
    table = table_of("{metrics: psnr, only: {method: [wtnn, tnn], dataset: b, sampling_rate: [0.5, 0.3]}}")
    assert shown(table) == ["wtnn 151.00_ 131.00_", "tnn 152.00* 132.00*"]


def test_a_dagger_is_explained_and_can_be_switched_off(finished_as):
    values = {"tnn": [30, 31, 32, 30], "snn": [30.5, 30.4, 31.9, 30]}
    for dagger in (True, False):
        spec = f"dataset: synthetic:8x8x3:1\nmethod: [tnn, snn]\nseed: [0, 1, 2, 3]\nreport: {{dagger: {dagger}}}"
        plan, rows = finished_as(spec, lambda cell: values[cell.label][cell.run.seed])
        body, notes = latex(*paper_tables(rows, plan.options, None, [])).split(r"\parbox")
        assert ("cannot tell from the best" in notes, "dagger" in notes, "dagger" in body) == (dagger,) * 3


def test_a_small_error_is_not_rounded_to_zero(finished_as):
    spec = "dataset: synthetic:8x8x3:1\nmethod: tnn\nreport: {digits: {rel_error: 3}, tables: [{metrics: rel_error}]}"
    plan, rows = finished_as(spec, lambda cell: 2e-5)
    assert shown(*paper_tables(rows, plan.options, None, [])) == ["tnn 2.0e-05"]


def test_a_table_takes_one_column_if_it_fits_and_is_split_only_if_it_must_be(table_of):
    def shape(across, metrics):
        text = latex(table_of(f"{{across: {across}, metrics: {metrics}}}"))
        return [text.count(rf"\begin{{{each}}}") for each in ("table", "table*", "tabular")]

    assert shape("[sampling_rate, dataset, metric]", "[psnr, mae_missing]") == [1, 0, 1]
    assert shape("[sampling_rate, dataset, metric]", "[psnr, ssim, fsim, sam]") == [0, 1, 1]
    assert shape("[sampling_rate, dataset, metric]", "[psnr, ssim, fsim, rel_error, sam, ergas]") == [0, 1, 2]


def test_a_table_that_is_too_long_is_continued_under_its_number(table_of):
    text = latex(table_of("{name: long, down: [seed, method], metrics: psnr}", GRID + "seed: {from: 1, to: 10}"))
    assert (text.count(r"\begin{table}"), text.count(r"\label{tab:long}"), text.count("Continued")) == (2, 1, 1)


def test_a_column_has_one_number_of_decimals(finished_as):
    means = {"tnn": 5.2, "snn": 75.94, "wtnn": 123.4}
    spec = "dataset: synthetic:8x8x3:1\nmethod: [tnn, snn, wtnn]\nseed: [0, 1]\nreport: {tables: [{metrics: sam}]}"
    plan, rows = finished_as(spec, lambda cell: means[cell.label] + 0.012 * cell.run.seed)
    assert shown(*paper_tables(rows, plan.options, None, [])) == [
        "tnn 5.206 ± 0.008*",
        "snn 75.946 ± 0.008_",
        "wtnn 123.406 ± 0.008",
    ]


def test_a_users_caption_is_left_as_written(table_of):
    assert "\\caption{Our results}\n" in latex(table_of("{caption: Our results, metrics: psnr}"))


def test_an_ablation_of_switches_shows_ticks_and_parameters_get_their_letters(finished_as):
    spec = "dataset: synthetic:8x8x3:1\nmethod: {name: wstnn, robust: [false, true], sigma: [0, 0.5]}"
    plan, rows = finished_as(f"{spec}\nreport: {{labels: {{robust: sparse term}}}}", lambda cell: 1)
    (table,) = paper_tables(rows, plan.options, None, [])
    assert table.corner == ("sparse term", "σ") and len(table.groups) == 1
    assert [line.heads for line in table.lines] == [(tick, sigma) for tick in "×✓" for sigma in ("0", "0.5")]
    assert latex(table).count(r"\else$\surd$\fi") == 2 and rows[-1].label == "wstnn (with sparse term, σ=0.5)"


def test_a_synthetic_tensor_gets_no_fsim(finished_as):
    plan, rows = finished_as("dataset: synthetic:16x16x3:1\nmethod: tnn", lambda cell: 1)
    (table,) = paper_tables(rows, plan.options, None, [])
    assert ("RelError",) in table.columns and not {("FSIM",), ("SSIM",)} & set(table.columns)


@pytest.mark.parametrize("written", [r"latex: '$\ell_p$'", r"label: {latex: '$\ell_p$'}"])
def test_a_label_is_latex_only_where_the_spec_says_so(table_of, written):
    grid = (
        f"dataset: synthetic:8x8x3:1\nmethod: [{{name: ptnn, p: [0, 0.5], {written}}}, {{name: tnn, label: '$x_1$'}}]"
    )
    table = table_of("{metrics: psnr}", grid)
    assert [line.heads for line in table.lines] == [("ℓₚ (p=0)",), ("ℓₚ (p=0.5)",), ("$x_1$",)]
    assert r"{$\ell_p$} (p=0.5) &" in latex(table) and r"\$x\_1\$ &" in latex(table)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("λ °C", r"\ensuremath{\lambda} {\textdegree}C"),
        ("µ ½ Ω", r"\ensuremath{\mu} 1/2 \ensuremath{\Omega}"),
        ("Zürich Łódź a--b", r"Z{\"u}rich {\L}{\'o}d{\'z} a-{}-b"),
        ("猫", r"\tubalword{猫}{U+732B}"),
    ],
)
def test_letters_are_set_as_such(text, expected):
    assert latex_text(text) == expected


def test_latex_reads_as_text_where_it_cannot_be_set():
    assert readable(r"\textbf{Ours} ($\ell_{1/2}$, $\lambda^2$, 5\%)") == "Ours (ℓ_1/2, λ², 5%)"


def test_no_label_reads_none_and_released_ones_still_match(finished_as):
    spec = "dataset: synthetic:8x8x3:1\nmethod: [ptnn, {name: ptnn, lam: 9}]\npublished: [{psnr: {ptnn (lam=None): 7}}]"
    plan, rows = finished_as(spec, value)
    (table,) = paper_tables(rows, plan.options, None, [])
    assert [line.heads[0] for line in table.lines] == ["ptnn", "ptnn, published", "ptnn (λ=9)"]
    released = plan.model_dump(mode="json", exclude_defaults=True)
    released["cells"][0]["label"] = "ptnn (lam=None)"
    Path("plan.json").write_text(json.dumps({"format": 1, **released}))
    assert Plan.load(Path("plan.json")).cells[0].label == "ptnn"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("tables: [{down: datset}]", ["unknown axis", "'dataset'"]),
        ("tables: [{down: method, across: method}]", ["both down and across"]),
        ("tables: [{only: {dataset: c}}]", ["unknown dataset 'c'"]),
        ("tables: [{name: ../x}]", ["names a file"]),
        ("tables: [{name: x}, {name: X}]", ["two are named x"]),
        ("tables: [{metric: psnr}]", ["unknown table key", "'metrics'"]),
        ("tables: [{caption: {latex: '5% of $x'}}]", ["not whole LaTeX"]),
        ("digits: {psrn: 1}", ["unknown metric"]),
        ("figures: [{kind: pie}]", ["'pie'", "'visual'"]),
        ("figures: [{kind: heat, across: tol}]", ["two parameters"]),
        ("figures: [{kind: rate, frame: 3}]", ["takes no frame"]),
        ("figures: [{kind: visual, examples: [{dataset: a, sampling_rate: 0.9}]}]", ["unknown sampling_rate"]),
    ],
)
def test_a_fault_in_a_layout_is_refused_with_its_line(tubal, line, words):
    Path("spec.yaml").write_text(f"{GRID}report:\n  {line}")
    assert tubal("sweep", "spec.yaml", "--dry-run").refused("spec.yaml: line 6: ", *words)
