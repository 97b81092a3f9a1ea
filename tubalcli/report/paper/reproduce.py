"""Writes reproduce/, which holds everything but the data that somebody else needs to make the same tables."""

import json
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from tubalcli.base.code import sha256
from tubalcli.base.errors import InputError
from tubalcli.formats.kinds import files_of
from tubalcli.formats.reader import content_hash
from tubalcli.methods.names import built_in
from tubalcli.report.contents import Contents
from tubalcli.report.rows import Row, grouped
from tubalcli.report.tables.markdown import markdown_text
from tubalcli.spec.writer import DATA, data_folder, input_files, spec_text
from tubalcli.sweep.sources import stored_source

_CHECKSUMS = "data.sha256"
_SCRIPT = """#!/bin/sh
# Repeats the runs, and writes their tables and figures to results/paper/. Usage: sh run.sh [DATA_FOLDER]
set -eu
here=$(CDPATH= cd -- "$(dirname -- "$0")" && pwd)
{check}cd "$here"
tubal sweep spec.yaml --out results --no-report{options}
tubal report results --paper
"""
_CHECK = f"""data=$(CDPATH= cd -- "${{1:-$here/{DATA}}}" && pwd)
if command -v sha256sum > /dev/null; then check=sha256sum; else check="shasum -a 256"; fi
(cd "$data" && $check -c "$here/{_CHECKSUMS}")
"""
_README = """# Reproducing {name}

With tubal installed, run:

```sh
sh run.sh
```

It repeats every run of `spec.yaml`, and writes the tables and figures to `results/paper/`. Only the times should
differ, though another processor can move a last digit. `versions.txt` says what the runs were made with.
"""
_README_OF_DATA = f"""
The data is not included. Put these files under `{DATA}/`, or name their folder: `sh run.sh FOLDER`. They are checked
against `{_CHECKSUMS}` first.

"""


def write_reproduction(contents: Contents, root: Path, folder: Path) -> list[str]:
    """Writes the folder, and returns warnings about what it lacks and what would make its tables differ."""
    plan, cautions = contents.plan, list(_revised(contents.rows))
    folder.mkdir()
    plugins = dict.fromkeys(_copy_plugins(contents.rows, root, folder, cautions))
    base, sums = data_folder(plan), dict[Path, str]()
    for path, recorded in input_files(plan).items():
        sums |= _checksums(Path(path), recorded, cautions)
    options = [' --data "$data"'] * bool(input_files(plan)) + [f" --plugin {shlex.quote(path)}" for path in plugins]
    names = (markdown_text(Path(path).relative_to(base).as_posix()) for path in input_files(plan))
    readme = [
        _README.format(name=markdown_text(plan.options.name)),
        _README_OF_DATA + "".join(f"- {name}\n" for name in names) if input_files(plan) else "",
        *(f"\n{markdown_text(caution.replace('`', ''))}.\n" for caution in cautions),
    ]
    texts = {
        "spec.yaml": spec_text(plan),
        "run.sh": _SCRIPT.format(check=_CHECK * bool(input_files(plan)), options="".join(options)),
        "versions.txt": "".join(f"{line}\n" for line in _versions(contents.rows)),
        _CHECKSUMS: "".join(_checksum_line(path.relative_to(base), digest) for path, digest in sums.items()),
        "README.md": "".join(readme),
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="surrogateescape", newline="\n")
    (folder / "run.sh").chmod(0o755)
    return cautions


def _checksum_line(path: Path, digest: str) -> str:
    """Formats one line of a checksum file as `sha256sum` does, including its escapes."""
    name = path.as_posix().replace("\\", "\\\\").replace("\n", "\\n")
    return "\\" * (name != path.as_posix()) + f"{digest}  {name}\n"


def _checksums(path: Path, recorded: str | None, cautions: list[str]) -> dict[Path, str]:
    """Returns the checksum of each file of an input.

    If the input has gone or changed since the runs read it, this adds a caution and falls back on the hash recorded in
    the plan.
    """
    with suppress(InputError, OSError):
        if recorded in (None, content_hash(str(path))):
            return {file: sha256(file) for file in (files_of(path) if recorded else [path])}
    cautions.append(
        f"{path.name} has gone or changed, so its checksum is the plan's, which only holds for a single file"
    )
    return {path: recorded} if recorded else {}


def _copy_plugins(rows: Sequence[Row], root: Path, folder: Path, cautions: list[str]) -> Iterator[str]:
    """Copies the stored plugins into `folder`, and yields the paths to pass to `--plugin`.

    Plugins that came from the same folder are copied into the same folder.
    """
    homes: dict[str, str] = {}
    owners = {metric.code: metric.name for metric in rows[0].progress.cell.metrics.values()}
    owners |= {code: row.label for row in reversed(rows) if (code := row.progress.cell.run.code)}
    for digest, name in owners.items():
        if not (source := stored_source(root, digest)):
            cautions.append(f"The source of {name} is not stored; `tubal report --paper --plugin FILE.py` adds it")
            continue
        home = homes.setdefault(source.home, f"plugins-{len(homes) + 1}" if homes else "plugins")
        shutil.copytree(source.folder, folder / home, dirs_exist_ok=True)
        if source.file:
            yield f"{home}/{source.file}"
        else:
            cautions.append(f"{name} comes from an installed package. Install it too; {home}/ has its source")


def _revised(rows: Sequence[Row]) -> Iterator[str]:
    runs = (row.progress.cell.run for row in rows)
    stored = dict.fromkeys((run.method, run.revision) for run in runs if not run.code)
    if names := [name for name, revision in stored if (method := built_in(name)) and method.revision != revision]:
        yield f"These runs are of an earlier revision of {', '.join(names)}, so this tubal gives other figures for them"


def _versions(rows: Sequence[Row]) -> Iterator[str]:
    records = [row.progress.record for row in rows if row.progress.status == "done"]
    for same in grouped(records, lambda record: json.dumps(record["provenance"]["versions"])).values():
        yield f"# {len(same)} of {len(records)} runs were made with"
        yield from (f"{name} {version}" for name, version in same[0]["provenance"]["versions"].items())
    yield "# Each method's revision, and the hash of any code of your own"
    runs = (row.progress.cell.run for row in rows)
    yield from dict.fromkeys(f"{run.method} {run.revision} {run.code or ''}".strip() for run in runs)
