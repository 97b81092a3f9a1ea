"""`tubal data list`, `get` and `verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from tubalcli.base.errors import InputError, unknown
from tubalcli.cli import options as o
from tubalcli.cli.output import print_table, say
from tubalcli.cli.parser import Command
from tubalcli.cli.progress import progress

if TYPE_CHECKING:
    from tubalcli.datasets.catalogue import DataSet, File

app = Typer(no_args_is_help=True, rich_markup_mode=None, help="List, fetch and check the papers' public data sets.")

_NAMES = Argument(metavar="NAME|SPEC.yaml...", help="A set, or a spec for the files that it reads.", show_default=False)
Folder = Annotated[
    Path | None, o.text("DIR", "The data's folder. Default: where the spec looks, or TUBAL_DATA, or else data/.")
]


def _files(name: str, folder: Path | None) -> list["File"]:
    from tubalcli.datasets import shipped
    from tubalcli.datasets.catalogue import data_sets, default_folder, wanted_by
    from tubalcli.spec.planner import patterns_of

    if name in data_sets():
        return data_sets()[name].files_in(folder or default_folder())
    if not shipped.locate(Path(name)).is_file() and not name.endswith((".yaml", ".yml")):
        raise unknown("data set or spec", name, [*data_sets(), *shipped.specs()])
    return [file for pattern in patterns_of(Path(name), folder) for file in wanted_by(pattern)]


def _by_set(names: list[str] | None, folder: Path | None) -> dict["DataSet", list["File"]]:
    """Group the named files by their data set. With no names, return the files of all sets."""
    from tubalcli.datasets.catalogue import data_sets

    grouped: dict[DataSet, list[File]] = {}
    for file in dict.fromkeys(file for name in names or data_sets() for file in _files(name, folder)):
        grouped.setdefault(file.set, []).append(file)
    if not grouped:
        say("no public data set is needed")
    return grouped


def _about(data_set: "DataSet") -> str:
    repositories = dict.fromkeys("/".join(each.address.split("/")[:2]) for each in data_set.downloads)
    source = "".join(f"\n  from:   github.com/{repository}" for repository in repositories)
    return f"{data_set.name}: {data_set.what}\n  credit: {data_set.credit}\n  terms:  {data_set.terms}{source}"


def _instructions(files: list["File"]) -> str:
    places = "".join(f"\n    {file.location}" for file in files)
    return f"  tubal cannot fetch it. {files[0].set.by_hand}. These are expected:{places}"


def _presence(files: list["File"]) -> str:
    count = sum(file.is_there for file in files)
    return "yes" if count == len(files) else f"{count} of {len(files)}" if count else "no"


@app.command("list", cls=Command)
def list_sets(names: Annotated[list[str] | None, _NAMES] = None, data: Folder = None) -> None:
    """List the sets, and the specs that come with tubal. With names, show their credit and terms."""
    from tubalcli.datasets import shipped

    if names:
        for data_set, files in _by_set(names, data).items():
            paths = "".join(f"\n    {file.location}" for file in files)
            print(_about(data_set), _instructions(files) if data_set.by_hand else f"  files:{paths}", sep="\n")
        return
    rows = [("set", "download", "here", "what")]
    for data_set, files in _by_set(None, data).items():
        size = f"{sum(download.size for download in data_set.downloads) / 1e6:.1f} MB"
        rows.append((data_set.name, "by hand" if data_set.by_hand else size, _presence(files), data_set.what))
    print_table(rows)
    needs = {name: dict.fromkeys(file.set.name for file in _files(name, data)) for name in shipped.specs()}
    print()
    print_table([("spec", "needs"), *((name, ", ".join(sets) or "-") for name, sets in needs.items())])
    say(f"`tubal data list NAME` has a set's credit and terms. The specs are in {shipped.folder()}")


def _lacking(files: list["File"]) -> list["File"]:
    from tubalcli.datasets.fetching import lacking

    return list(dict.fromkeys(each for file in files for each in lacking(file)))


def _fetch(files: list["File"], *, quiet: bool) -> None:
    from tubalcli.datasets.fetching import download_of, fetch

    sizes = [download.size if (download := download_of(file)) else 0 for file in files]
    done = size = 0
    with progress(files[0].set.name, sum(sizes) or None, quiet=quiet) as show:

        def on_bytes(count: int) -> None:
            show(now := done + min(count, size - 1), f"{now / 1e6:.1f} of {sum(sizes) / 1e6:.1f} MB")

        for file, size in zip(files, sizes, strict=True):
            fetch(file, on_bytes)
            done += size


@app.command(cls=Command)
def get(
    names: Annotated[list[str], _NAMES],
    data: Folder = None,
    force: Annotated[bool, Option("--force", help="Replace files that differ from the set's.")] = False,
    quiet: o.Quiet = False,
) -> None:
    """Download sets, check them, and convert them for the specs. Files that are there already are not fetched again."""
    grouped = _by_set(names, data)
    work = {s: _lacking(files) for s, files in grouped.items() if not s.by_hand}
    for file in (file for files in work.values() for file in files if file.is_there and not force):
        raise InputError(f"{file.location} is not the file of {file.set.name}; move it away, or add --force")
    by_hand = []
    for data_set, files in grouped.items():
        if absent := [file for file in files if data_set.by_hand and not file.is_there]:
            say(f"{_about(data_set)}\n{_instructions(absent)}")
            by_hand.append(data_set.name)
            continue
        if not quiet:
            say(_about(data_set))
        if work.get(data_set):
            _fetch(work[data_set], quiet=quiet)
        if not quiet:
            say(f"{files[0].location if len(files) == 1 else files[0].location.parent} is ready")
    if by_hand:
        say(f"still to be got by hand: {', '.join(by_hand)}. With --skip-missing, a sweep runs on the rest")
        raise Exit(1)


@app.command(cls=Command)
def verify(names: Annotated[list[str] | None, _NAMES] = None, data: Folder = None) -> None:
    """Check files against their checksums. Without names, check those that are there."""
    from tubalcli.datasets.catalogue import command_for
    from tubalcli.datasets.fetching import sources_of, state_of

    rows, faults = [], []
    for data_set, files in _by_set(names, data).items():
        sources = [source for file in files for source in sources_of(file)]
        checked = [file for file in files if names or file.is_there] + [file for file in sources if file.is_there]
        states = list(map(state_of, checked))
        if states:
            counts = ", ".join(f"{states.count(state)} {state}" for state in dict.fromkeys(states))
            rows.append((data_set.name, counts + ("" if names or _presence(files) == "yes" else "; others are absent")))
        for file, state in zip(checked, states, strict=True):
            if state == "absent":
                faults.append(f"{file.location} is absent; run: {command_for(file)}")
            elif state == "different":
                faults.append(f"{file.location} has a wrong checksum; run: {command_for(file)} --force")
    print_table(rows or [("no file of any set is there",)])
    for fault in faults:
        say(fault)
    if faults:
        raise Exit(1)
