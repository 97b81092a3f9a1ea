"""Follows a page of the manual as its reader would."""

import re
import runpy
import shlex
import subprocess
from collections.abc import Iterator
from pathlib import Path

_BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def commands_of(page: Path) -> Iterator[list[str]]:
    """Yields the arguments of each `tubal` command on the page, for the caller to run.

    Along the way, it saves each code block that has a title to the file of that name, and runs the other shell lines.
    """
    for language, title, text in _BLOCK.findall(page.read_text("utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            if program == "python":
                runpy.run_path(arguments[0])
            elif program == "tubal":
                yield arguments
            else:
                subprocess.run(["sh", "-c", line], check=True)
