"""Writes DIR/paper/. Unless forced, it replaces only files that it wrote itself and that have not been edited since."""

import shutil
from pathlib import Path

from tubalcli.base.code import sha256
from tubalcli.base.errors import InputError
from tubalcli.report.contents import Contents
from tubalcli.report.paper.document import SETTINGS, SETUP, figure_float, main_text, settings_floats
from tubalcli.report.paper.references import Bibliography
from tubalcli.report.paper.reproduce import write_reproduction
from tubalcli.report.paper.setup import setup_text
from tubalcli.report.tables.latex import latex
from tubalcli.run.folder import read_json, require_writable, write_json
from tubalcli.run.writing import staged

PAPER = "paper"
_WRITTEN = ".written.json"  # records the hash that each file had when it was written


def write_paper(contents: Contents, root: Path, *, force: bool) -> list[str]:
    """Writes the paper's folder, and returns warnings about what its `reproduce/` lacks."""
    folder, bibliography = root / PAPER, Bibliography()
    require_writable(folder)
    texts = {
        "main.tex": main_text(contents),
        SETUP: setup_text(contents, bibliography),
        "references.bib": str(bibliography),
        f"tables/{SETTINGS}.tex": settings_floats(contents.rows),
        **{f"tables/{table.name}.tex": latex(table) for table in contents.tables},
        **{f"figures/{figure.name}.tex": figure_float(figure) for figure in contents.figures},
    }
    outdated: list[Path] = []
    with staged(folder, outdated) as scratch:
        for name, text in texts.items():
            (scratch / name).parent.mkdir(exist_ok=True)
            (scratch / name).write_text(text, encoding="utf-8", errors="replace")
        for figure in contents.figures:
            shutil.copy(figure.stem.with_suffix(".pdf"), scratch / "figures" / f"{figure.name}.pdf")
        cautions = write_reproduction(contents, root, scratch / "reproduce")
        now = {path.relative_to(scratch).as_posix(): sha256(path) for path in scratch.rglob("*") if path.is_file()}
        outdated += _outdated(folder, now, force=force)
        write_json(scratch / _WRITTEN, {"files": now})
    return cautions


def _outdated(folder: Path, now: dict[str, str], *, force: bool) -> list[Path]:
    """Returns the unedited files of an earlier paper that the new one does not include.

    Unless `force` is set, raises InputError if the new paper would replace a file that the user wrote or edited.
    """
    before = (read_json(folder / _WRITTEN) or {}).get("files", {})
    there = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    for name in sorted(there.keys() & now.keys()):
        if not force and sha256(there[name]) not in (before.get(name), now[name]):
            raise InputError(f"{there[name]} has been edited and would be replaced; rename it, or add --force")
    return [there[name] for name in there.keys() & before.keys() - now.keys() if sha256(there[name]) == before[name]]
