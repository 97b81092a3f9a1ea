"""What a release's manual lets a program rely on, as JSON.

In the release's checkout, with FOLDER as its place under `tests/released/`, which holds its `sweep`:
python -m tests.interface FOLDER > FOLDER/interface.json
"""

import dataclasses
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import typer.main

import tubalcli
import tubalcli.algebra
from tubalcli.cli.main import application


def arguments(thing):
    """Each argument's name, kind and default, in order."""
    if dataclasses.is_dataclass(thing):
        return [[field.name, "FIELD", ""] for field in dataclasses.fields(thing)]
    if inspect.isclass(thing):
        return [[base.__name__, "BASE", ""] for base in thing.__mro__]
    return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(thing).parameters.values()]


def method_parameters():
    """Read from what `tubal methods` prints, since the modules behind it may move."""
    page = subprocess.check_output([sys.executable, "-m", "tubalcli", "methods", "--markdown"], encoding="utf-8")
    found = {}
    for section in page.split("\n## `")[1:]:
        lines = section.splitlines()
        own = [line.split("`")[1] for line in lines if line.startswith("| `")]
        shared = [name for line in lines if line.startswith("Shared: ") for name in line.split("`")[1::2]]
        found[section.split("`")[0]] = sorted(own + shared)
    return found


def interface():
    commands = typer.main.get_command(application()).commands
    return {
        "python": {
            f"{module.__name__}.{name}": arguments(getattr(module, name))
            for module in (tubalcli, tubalcli.algebra)
            for name in module.__all__
        },
        "flags": {
            name: [flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)]
            for name, command in commands.items()
        },
        "methods": method_parameters(),
    }


def keys_of(record, prefix=""):
    """Every key of a record, with its path."""
    for key, value in record.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys_of(value, f"{prefix}{key}.")


def as_the_manual_shows(sweep):
    """The interface, and what a sweep writes, without all that the manual does not name."""
    root = Path(tubalcli.__file__).parent.parent
    manual = " ".join(page.read_text("utf-8") for page in [root / "README.md", *root.glob("docs/**/*.md")])
    words = set(re.findall(r"--[\w-]+|\w+", " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.DOTALL))))

    def shown(names):
        return [name for name in names if words.issuperset(re.findall(r"--[\w-]+|\w+", name))]

    whole, runs = interface(), sorted(sweep.glob("runs/*"))
    python = {name: each for name, each in whole["python"].items() if name.rpartition(".")[2] in words}
    records = [json.loads((run / "result.json").read_text("utf-8")) for run in runs]
    for name, each in python.items():  # an attribute counts only where the manual names it as one
        python[name] = [it for it in each if (f"`{it[0]}`" in manual if it[1] == "FIELD" else it[0] in words)]
    return {
        "python": python,
        "flags": {
            name: shown(flag for flag in flags if flag.startswith("-")) for name, flags in whole["flags"].items()
        },
        "methods": whole["methods"],
        "keys": shown(sorted({key for record in records for key in keys_of(record) if "details." not in key})),
        "columns": shown((sweep / "runs.csv").read_text("utf-8").partition("\n")[0].strip().split(",")),
    }


if __name__ == "__main__":
    print(json.dumps(as_the_manual_shows(Path(sys.argv[1], "sweep"))))
