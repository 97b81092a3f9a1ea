"""The README, the docs and the papers' specs do what they say."""

import os
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
import yaml
from PIL import Image

import tubalcli
from tests import samples
from tests.helpers import ROOT, photo, rows_of, smooth_data, weather, with_gaps

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "data/README.md"]
CONFIGS = sorted(ROOT.glob("configs/*.yaml"))


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [pytest.param(code, id=page.name) for page in pages for code in pattern.findall(page.read_text("utf-8"))]


def commands(page):
    lines = (line for block in blocks("sh", [page]) for line in block.values[0].splitlines())
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("tubal ")]


@pytest.mark.parametrize("page", ["README.md", "docs/commands.md", "docs/fill.md", "docs/plugins.md"])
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


def test_the_quickstart_runs(tubal):
    thinner = ["--every", "seed=2", "--every", "method=4", "--every", "dataset=2"]
    assert tubal("sweep", ROOT / "configs/quickstart.yaml", *thinner, "--no-report").status == 0


# The comparison in plugins.md is run by the README's command.
@pytest.mark.parametrize("text", blocks("yaml", [page for page in PAGES if page.name != "plugins.md"]))
def test_the_example_specs_run(tubal, text):
    Path("spec.yaml").write_text(text, encoding="utf-8")
    assert tubal("sweep", "spec.yaml", "--out", "out").status == 0
    assert {row["status"] for row in rows_of("out")} == {"done"}


@pytest.mark.parametrize("code", blocks("python", [ROOT / "docs/python.md"]))
def test_the_python_examples_run(code):
    assert "assert " in code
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
    notes = (ROOT / "data/README.md").read_text("utf-8")
    while (outcome := tubal("sweep", config, "--data", "data", "--dry-run")).status:
        assert outcome.refused("data/README.md")
        name = re.search("nothing matches '(.*?)'", outcome.err)[1]
        assert re.sub(r"\*.*|_qcif.*|^kodim|\..*", "", os.path.basename(name)) in notes
        stand_in(Path("data", name.replace("*", "01")))
    assert re.search(r"\d+ runs: 0 done", outcome.out)


def test_the_papers_page_has_a_command_for_every_config():
    assert {
        ROOT / words[1]
        for words in commands(ROOT / "docs/papers.md") + commands(ROOT / "docs/gaps.md")
        if words[0] == "sweep"
    } == set(CONFIGS) - {ROOT / "configs/quickstart.yaml"}


def test_the_citation_lists_the_papers():
    assert len(yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["references"]) == 4


def test_dir_lists_the_public_names():
    assert {"complete", "recover", "Result"} <= set(dir(tubalcli))
