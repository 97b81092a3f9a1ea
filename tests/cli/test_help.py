"""Each command's help, and what a command loads before it can start."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from PIL import Image

from tests.helpers import photo
from tubalcli.cli.help import COMMON, EXAMPLES, GROUPS
from tubalcli.cli.main import application

COMMANDS = dict(typer.main.get_command(application()).commands)
COMMANDS |= {f"data {name}": command for name, command in COMMANDS.pop("data").commands.items()}


@pytest.fixture
def files(tubal):
    Image.fromarray(np.uint8(photo()[:32, :40])).save("photo.png")
    Image.open("photo.png").save("scratched.png")
    Image.fromarray(np.eye(32, 40, dtype=bool)).save("mask.png")
    rows = (f"2024-01-01 {hour:02}:00,{'' if hour == 9 else hour**2 % 17 / 3}" for hour in range(24))
    Path("station.csv").write_text("time,level\n" + "\n".join(rows))
    Path("study.yaml").write_text("dataset: photo.png\nmethod: tnn")


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_shows_each_option_once_and_ends_with_two_examples(tubal, name):
    text, command = tubal(*name.split(), "--help").out, COMMANDS[name]
    options = [each.opts for each in command.params if each.param_type_name == "option"]
    shown = re.findall(r"^  (?:-\w, )?(--[\w-]+)", text, re.MULTILINE)
    assert [sum(each in spellings for each in shown) for spellings in options] == [1] * len(options)
    assert len(re.findall(rf"^  tubal {name}\b", text.partition("\nExamples:\n")[2], re.MULTILINE)) == 2
    if name in GROUPS:
        assert re.findall(r"^([A-Z][a-z ,]+):$", text, re.MULTILINE)[:2] == ["Arguments", COMMON]
        assert re.search(r"Other options:\n  --help ", text), "put each option in a group, in cli/help.py"


def test_the_examples_work(tubal, files):
    """Those that need SLURM, the network or a long sweep are only parsed."""
    for name in ("complete", "fill", "score", "inspect", "methods", "list"):
        for example in EXAMPLES[name]:
            assert tubal(*shlex.split(example.line)[1:]).status == 0, example.line
    for name, command in COMMANDS.items():
        for example in EXAMPLES[command.name]:
            assert command.make_context(name, shlex.split(example.line.removeprefix(f"tubal {name}"))).params


@pytest.mark.parametrize("words", ["complete photo.png --method ir-ttnn", "fill station.csv -o filled.csv"])
def test_a_short_command_loads_no_slow_library_that_it_can_do_without(files, words):
    command = [sys.executable, "-X", "importtime", "-m", "tubalcli", *words.split()]
    loaded = set(
        re.findall(r"\| +(\S+)$", subprocess.run(command, capture_output=True, text=True, check=True).stderr, re.M)
    )
    assert "scipy.linalg" in loaded
    assert not loaded & {"matplotlib", "pandas", "numba", "scipy.stats", "numpy.f2py.f2py2e", "numpy.testing._private"}


def test_a_program_that_a_command_starts_gets_the_users_environment():
    code = "import os, tubalcli.cli.startup as s\nbefore = dict(os.environ)\nwith s.quick_imports(): pass\n"
    subprocess.run([sys.executable, "-c", code + "assert dict(os.environ) == before"], env={}, check=True)
