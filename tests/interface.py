"""Everything that a program can rely on, as JSON: python -m tests.interface > tests/released/NAME/interface.json"""

import dataclasses
import inspect
import json
import subprocess
import sys

import typer.main

import tubalcli
import tubalcli.algebra
from tubalcli.cli.main import app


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
    commands = typer.main.get_command(app).commands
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


if __name__ == "__main__":
    print(json.dumps(interface()))
