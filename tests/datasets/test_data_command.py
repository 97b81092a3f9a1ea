"""`tubal data`, against a mirror that each test starts."""

import io
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.helpers import ROOT, photo, public
from tests.mirror import archive, serving
from tubalcli.datasets import fetching
from tubalcli.datasets.catalogue import data_sets
from tubalcli.datasets.conversions import CONVERSIONS

DEMO = "ir-ttnn-demo-photos"


def stand_in(monkeypatch, name, contents, **facts):
    """Gives the set's downloads these contents, and returns them by their addresses."""
    pairs = list(zip(data_sets()[name].downloads, contents, strict=True))
    downloads = tuple(each._replace(size=len(content), checksum=sha256(content).hexdigest()) for each, content in pairs)
    monkeypatch.setitem(data_sets(), name, replace(data_sets()[name], downloads=downloads, **facts))
    return {each.address: content for each, content in pairs}


def jpeg(size):
    file = io.BytesIO()
    Image.fromarray(photo(size)).save(file, "JPEG")
    return file.getvalue()


@pytest.fixture
def mirror(monkeypatch):
    with serving(stand_in(monkeypatch, "bsd12", map(jpeg, range(16, 28))), monkeypatch) as server:
        yield server


def files(folder="data"):
    return {path.relative_to(folder).as_posix() for path in Path(folder).rglob("*") if not path.is_dir()}


@pytest.mark.parametrize("spec", [DEMO, f"{DEMO}.yaml", f"configs/{DEMO}.yaml"])
def test_a_sweep_names_the_command_and_that_gives_its_data(tubal, mirror, spec):
    assert tubal("sweep", spec).refused("run: tubal data get bsd12\n") and not mirror.asked
    outcome = tubal("data", "get", spec)
    assert outcome.status == 0 and "Martin, Fowlkes" in outcome.err and "made for research" in outcome.err
    assert files() == {"bsd12/1.jpg", "bsd12/7.jpg"} and tubal("data", "verify", spec).status == 0
    assert tubal("sweep", spec, "--every", "seed=10", "--every", "method=6", "--no-report").status == 0
    assert len(list(Path("results", DEMO).glob("runs/*/result.json"))) == 2


def test_a_users_spec_comes_before_ours_and_gets_its_files_where_it_looks(tubal, mirror):
    Path(f"{DEMO}.yaml").write_text("dataset: {path: my sets/bsd12/3.jpg}\nmethod: [not-loaded-yet]")
    assert tubal("data", "get", f"{DEMO}.yaml").status == 0 and files("my sets") == {"bsd12/3.jpg"}
    Path("other.yaml").write_text("dataset: my sets/bsd12/4.jpg")
    assert tubal("sweep", "other.yaml").refused(f"tubal data get bsd12 --data '{Path.cwd()}/my sets'")


@pytest.mark.parametrize("fault", ["wrong checksum", "answers 404", "cannot be downloaded"])
def test_a_fault_leaves_no_partial_file_and_the_next_try_goes_on(tubal, mirror, fault):
    whole, third = dict(mirror.files), list(mirror.files)[2]
    if fault == "cannot be downloaded":
        mirror.cut.add(third)
    else:
        mirror.files[third] = b"another file" if fault == "wrong checksum" else None
    assert tubal("data", "get", "bsd12", "--quiet").refused(fault, "bsd12/11.jpg")
    assert files() == {"bsd12/1.jpg", "bsd12/10.jpg"} and "2 of 12" in tubal("data", "list").out
    Path("all.yaml").write_text("dataset: data/bsd12/*.jpg")
    assert "warning: only 2 of the 12 files" in tubal("sweep", "all.yaml", "--dry-run", "--quiet").err

    mirror.files, mirror.cut, mirror.asked = whole, set(), []
    assert tubal("data", "get", "bsd12").status == 0 and mirror.asked == list(whole)[2:] and len(files()) == 12
    assert "warning" not in tubal("sweep", "all.yaml", "--dry-run").err


def test_no_network_is_a_clear_error(tubal, monkeypatch):
    with serving({}, monkeypatch):
        pass
    assert tubal("data", "get", "hall", "--quiet").refused("Connection refused", "TUBAL_DATA_MIRROR") and not files()


def test_a_changed_file_is_found_and_only_replaced_by_force(tubal, mirror, monkeypatch):
    monkeypatch.setenv("TUBAL_DATA", "sets")
    assert tubal("data", "verify", "bsd12").status == 1
    assert tubal("data", "get", "bsd12").status == 0 and "12 right" in tubal("data", "verify").out
    Path("sets/bsd12/5.jpg").write_text("mine")
    outcome = tubal("data", "verify")
    assert outcome.status == 1 and "5.jpg has a wrong checksum" in outcome.err
    assert tubal("data", "get", "bsd12").refused("5.jpg", "--force") and Path("sets/bsd12/5.jpg").read_text() == "mine"
    assert tubal("data", "get", "bsd12", "--force").status == tubal("data", "verify").status == 0


def test_a_set_that_may_not_be_passed_on_gets_instructions(tubal, mirror):
    outcome = tubal("data", "get", "yale", "bsd12", "--quiet")
    assert outcome.status == 1 and "cvc.cs.yale.edu" in outcome.err and "data/yale/subject15" in outcome.err
    assert len(mirror.asked) == 12 and tubal("data", "get", "bsd13").refused("Did you mean 'bsd12'")


@pytest.mark.parametrize("is_right", [True, False])
def test_a_conversion_is_checked_too(tubal, monkeypatch, is_right):
    packed = archive("code_FCTNFR/data/test_news.mat", b"the clip" if is_right else b"another")
    with serving(stand_in(monkeypatch, "news", [packed], checksum=sha256(b"the clip").hexdigest()), monkeypatch):
        assert (tubal("data", "get", "news").status == 0) == ("video/news.mat" in files()) == is_right


@pytest.mark.parametrize("name", sorted(CONVERSIONS.keys() - {"news"}))
def test_a_conversion_gives_the_benchmarks_own_arrays(tubal, monkeypatch, name):
    data_set = data_sets()[name]
    with serving({each.address: public(each.path).read_bytes() for each in data_set.downloads}, monkeypatch):
        assert tubal("data", "get", name).status == tubal("data", "verify").status == 0
    with np.load(Path("data", data_set.gives)) as ours, np.load(public(data_set.gives)) as theirs:
        assert set(ours) == set(theirs)
        for key in theirs:
            np.testing.assert_array_equal(ours[key], theirs[key], strict=True)


def test_a_wheel_has_the_specs_and_the_catalogue(mirror, tmp_path):
    source, site, empty = (tmp_path / name for name in ("source", "site", "empty"))
    for name in ("tubalcli", "configs"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    install = ["install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target"]
    subprocess.run([sys.executable, "-m", "pip", *install, site, source], check=True, capture_output=True)
    shutil.rmtree(source)
    empty.mkdir()
    run = {"cwd": empty, "env": os.environ | {"PYTHONPATH": str(site)}, "capture_output": True, "text": True}
    listed = subprocess.run([sys.executable, "-m", "tubalcli", "data", "list"], **run)
    assert f"are in {site}/tubalcli/configs" in listed.stderr and DEMO in listed.stdout and "bsd100" in listed.stdout


def test_a_busy_host_is_asked_again_and_the_files_follow_the_umask(tubal, mirror):
    mirror.busy, before = [429], os.umask(0o002)
    try:
        assert tubal("data", "get", DEMO).status == 0 and not mirror.busy
    finally:
        os.umask(before)
    assert Path("data/bsd12/1.jpg").stat().st_mode & 0o777 == 0o664


def test_a_download_stops_at_its_listed_size(tubal, mirror, monkeypatch):
    sizes = []
    monkeypatch.setattr(fetching, "sha256", lambda path: sizes.append(path.stat().st_size))
    mirror.files.update(dict.fromkeys(mirror.files, bytes(5_000_000)))
    assert "wrong checksum" in tubal("data", "get", DEMO).err and 0 < max(sizes) < 200_000 and not files()


def test_a_folder_serves_as_a_mirror(tubal, mirror, monkeypatch):
    monkeypatch.setenv("TUBAL_DATA_MIRROR", Path("our copy").absolute().as_uri())
    outcome = tubal("data", "get", DEMO)
    assert "No such file" in outcome.err and "network" not in outcome.err
    for address, content in mirror.files.items():
        Path("our copy", address).parent.mkdir(parents=True, exist_ok=True)
        Path("our copy", address).write_bytes(content)
    assert tubal("data", "get", DEMO).status == 0 and files() == {"bsd12/1.jpg", "bsd12/7.jpg"}
