"""The README, the docs and the papers' specs do what they say."""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
import scipy.io
import tifffile
import yaml
from PIL import Image

import tubalcli
from scripts import api_page
from scripts.tutorials import commands_of
from tests import samples
from tests.helpers import ROOT, photo, public, rows_of, smooth_data, strict_json, weather, with_gaps
from tests.mirror import serving
from tubalcli.datasets.catalogue import data_sets
from tubalcli.methods.catalogue import parameter_rows
from tubalcli.methods.own.declaration import DECLARED, DECLARED_METRICS, DECLARED_PENALTIES
from tubalcli.methods.table import find_method

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md")), ROOT / "data/README.md"]
CONFIGS = sorted(ROOT.glob("configs/*.yaml"))


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [pytest.param(code, id=page.name) for page in pages for code in pattern.findall(page.read_text("utf-8"))]


def commands(page):
    lines = (line for block in blocks("sh", [page]) for line in block.values[0].splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("tubal ")]


def follow(tubal, page, thinner=()):
    """Runs the page's commands, and its sweeps with the options `thinner` too."""
    outcomes = [tubal(*words, *(thinner if words[0] == "sweep" else ())) for words in commands_of(page)]
    assert len(outcomes) > 1 and [outcome.err for outcome in outcomes if outcome.status] == []
    for name in re.findall(r"<!-- shows (.*) -->", page.read_text("utf-8")):
        assert Path(name).is_file()
    return outcomes


@pytest.mark.parametrize("page", ["README.md", "docs/tutorials/your-own-model.md"])
def test_a_page_runs_as_typed_in_an_empty_folder(tubal, page):
    follow(tubal, ROOT / page, ("--every", "sampling_rate=2", "--every", "dataset=2"))


def test_the_picture_is_repaired_better_than_by_a_papers_method(tubal):
    follow(tubal, ROOT / "docs/tutorials/fill-your-data.md")
    auto, low_rank = (strict_json(Path(name, "result.json").read_text())["metrics"] for name in ("repair", "low-rank"))
    assert auto["psnr_missing"] > low_rank["psnr_missing"] + 3


def test_the_demo_table_comes_from_a_mirror_and_meets_the_published_one(tubal, monkeypatch):
    photos = {each.address: public(each.path).read_bytes() for each in data_sets()["bsd12"].downloads}
    with serving(photos, monkeypatch):
        follow(tubal, ROOT / "docs/tutorials/reproduce-a-table.md")
    published = yaml.safe_load((ROOT / "configs/ir-ttnn-demo-photos.yaml").read_text("utf-8"))["published"]
    ours = {(row["dataset"], row["label"]): float(row["psnr"]) for row in rows_of("results/ir-ttnn-demo-photos")}
    for entry in published:
        assert all(ours[entry["dataset"], method] > psnr - 0.5 for method, psnr in entry["psnr"].items())


def test_the_api_page_is_current():
    assert (ROOT / "docs/api.md").read_text("utf-8") == api_page.page(), "run: make docs"


@pytest.mark.parametrize("name", api_page.public_names())
def test_a_public_name_is_explained_and_its_example_holds(name):
    item = api_page.public_names()[name]
    sections = {section.kind.value: section.value for section in api_page.sections_of(item)}
    if inspect.isfunction(item):
        assert [each.name.lstrip("*") for each in sections["parameters"]] == list(inspect.signature(item).parameters)
        assert sections["returns"]
    with patch.dict(DECLARED), patch.dict(DECLARED_PENALTIES), patch.dict(DECLARED_METRICS):
        outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(item.__doc__, {}, name, None, 0))
    assert outcome.attempted and not outcome.failed


def test_a_default_that_means_off_says_so():
    defaults = {name: default for name, default, _ in parameter_rows(find_method("auto").parameters)}
    assert defaults["interval"] == "off"


@pytest.mark.parametrize("page", ["docs/commands.md", "docs/fill.md", "docs/plugins.md"])
def test_the_commands_run(tubal, page):
    if page == "docs/plugins.md" and not shutil.which("octave"):
        pytest.skip("Octave is not installed")
    shutil.copytree(ROOT / "examples", "examples")
    with_gaps(weather()).to_csv("sensors.csv")
    picture = photo(64)
    Image.fromarray(picture).save("image.png")
    picture[20:24] = 255
    Image.fromarray(picture).save("scratched.png")
    assert len(commands(ROOT / page)) > 2
    for arguments in commands(ROOT / page):
        outcome = tubal(*arguments)
        assert outcome.status == 0, (arguments, outcome.err)


def test_the_manual_prints_the_examples_as_they_are():
    page = (ROOT / "docs/plugins.md").read_text("utf-8")
    for path in filter(Path.is_file, (ROOT / "examples").iterdir()):
        assert f"\n{path.read_text('utf-8')}```" in page, path.name


def test_the_example_comparison_runs(tubal):
    thinner = ["--every", "seed=2", "--every", "dataset=2", "--no-report"]
    assert tubal("sweep", ROOT / "examples/compare.yaml", "--plugin", ROOT / "examples/mine.py", *thinner).status == 0


@pytest.mark.parametrize("text", blocks("yaml", [page for page in PAGES if page.name != "plugins.md"]))
def test_the_example_specs_run(tubal, text):
    Path("spec.yaml").write_text(text, encoding="utf-8")
    assert tubal("sweep", "spec.yaml", "--out", "out", "--every", "sampling_rate=2").status == 0
    assert {row["status"] for row in rows_of("out")} == {"done"}


@pytest.mark.parametrize(
    "code",
    [
        *blocks("python", [ROOT / f"docs/{name}.md" for name in ("python", "background", "experiments")]),
        blocks("python", [ROOT / "docs/plugins.md"])[0],  # the model; the other blocks there are plugins' files
    ],
)
def test_the_python_examples_run(code):
    assert "assert " in code
    with patch.dict(DECLARED), patch.dict(DECLARED_METRICS):
        exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def stand_in(path):
    """A file of the kind that a spec names, just large enough for its options."""
    path.parent.mkdir(parents=True, exist_ok=True)
    cube = (255 * smooth_data((12, 12, 100))).astype(np.uint8)
    if path.suffix == ".yuv":
        path.write_bytes(np.resize(cube, 176 * 144 * 150).tobytes())
    elif path.suffix in (".png", ".jpg", ".bmp"):
        Image.fromarray(photo()).resize((512, 512) if path.parent.name == "masks" else (512, 768)).save(path)
    elif path.parent.name == "real":
        spec = "".join(config.read_text("utf-8") for config in CONFIGS)
        masks = dict.fromkeys(re.findall(r"(?:mask|score)_var: (\w+)", spec), cube > 100)
        np.savez(path, truth=cube, **masks)
    elif path.suffix:
        save = {".mat": lambda: scipy.io.savemat(path, {"x": cube}), ".npz": lambda: np.savez(path, x=cube)}
        save.get(path.suffix, lambda: tifffile.imwrite(path, cube[:, :, :5], photometric="minisblack"))()
    else:
        (samples.totem if path.name == "totem" else samples.frames)(path, cube[:, :, :11])


@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_every_config_plans_once_its_data_is_there(tubal, config):
    while (outcome := tubal("sweep", config, "--data", "data", "--dry-run")).status:
        assert outcome.refused("run: tubal data get ")
        name = re.search("nothing matches '(.*?)'", outcome.err)[1]
        stand_in(Path("data", name.replace("*", "01")))
    assert re.search(r"\d+ runs: 0 done", outcome.out)


def test_the_papers_page_has_a_command_for_every_config():
    assert {
        ROOT / words[1]
        for words in (each for page in ("papers", "gaps", "experiments") for each in commands(ROOT / f"docs/{page}.md"))
        if words[0] == "sweep"
    } == set(CONFIGS) - {ROOT / "configs/quickstart.yaml"}


def test_the_citation_lists_the_papers():
    assert len(yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["references"]) == 4


def test_dir_lists_the_public_names():
    assert {"complete", "recover", "Result"} <= set(dir(tubalcli))
