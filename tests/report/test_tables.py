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
        "30% tnn 32_ 32_ 132_ 132_",
        "30% snn 33* 33 133* 133",
        "30% wtnn 31 31* 131 131*",
        "50% tnn 52_ 52_ 152_ 152_",
    ]


def test_what_is_not_placed_is_never_averaged_but_for_datasets_and_seeds(table_of):
    table = table_of("{down: dataset, metrics: psnr}", GRID + "noise: [none, 'gaussian:0.1']\nseed: [0, 1]")
    assert (table.corner, len(table.lines), len(table.columns)) == (("SR", "noise", "dataset"), 8, 3)
    table = table_of("{down: method, across: noise, metrics: psnr}", GRID + "noise: [none, 'gaussian:0.1']")
    assert table.columns == [("noise: none",), ("noise: gaussian:0.1",)]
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
    values = {"tnn": [30, 31, 32], "snn": [30.5, 30.4, 31.9]}
    for dagger in (True, False):
        spec = f"dataset: synthetic:8x8x3:1\nmethod: [tnn, snn]\nseed: [0, 1, 2]\nreport: {{dagger: {dagger}}}"
        plan, rows = finished_as(spec, lambda cell: values[cell.label][cell.run.seed])
        caption, *body = latex(*paper_tables(rows, plan.options, None, [])).split(r"\label")
        assert ("cannot tell from the best" in caption, "dagger" in caption, "dagger" in body[0]) == (dagger,) * 3


def test_a_small_error_is_not_rounded_to_zero(finished_as):
    spec = "dataset: synthetic:8x8x3:1\nmethod: tnn\nreport: {digits: {rel_error: 3}, tables: [{metrics: rel_error}]}"
    plan, rows = finished_as(spec, lambda cell: 2e-5)
    assert shown(*paper_tables(rows, plan.options, None, [])) == ["tnn 2.0e-05"]


def test_a_wide_table_spans_both_columns_and_a_wider_one_is_continued(table_of):
    narrow = latex(table_of("{name: small, metrics: psnr}"))
    assert narrow.startswith("\\begin{table}") and r"\label{tab:small}" in narrow
    wide = latex(table_of("{across: [sampling_rate, dataset, metric], metrics: [psnr, ssim, fsim, rel_error, sam]}"))
    assert (wide.count(r"\begin{table*}"), wide.count(r"\label"), wide.count("& PSNR")) == (2, 1, 4)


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
        ("猫", "U+732B"),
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
    assert [line.heads[0] for line in table.lines] == ["ptnn", "ptnn, published", "ptnn (lam=9)"]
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
