"""Draws the pictures of the gallery and the tutorials: python -m scripts.pictures [PAGE.md...]

The script runs a page's commands in an empty folder. On the page, each picture is followed by a comment that names the
output file it shows. `tubal data get` is skipped, so a page that needs public data reads it from `TUBAL_DATA`. No
picture may show such data.
"""

import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from scripts.tutorials import commands_of

DOCS = Path(__file__).parents[1] / "docs"
_PICTURE = re.compile(r"!\[.*\]\((.+)\)\n<!-- shows (.+) -->")
_LARGEST = (1400, 1400)  # the largest width and height of a picture, in pixels


def draw(page: Path) -> None:
    with TemporaryDirectory() as folder, chdir(folder):
        for arguments in commands_of(page):
            if arguments[:2] != ["data", "get"]:
                subprocess.run([sys.executable, "-m", "tubalcli", *arguments], check=True)
        for target, source in _PICTURE.findall(page.read_text("utf-8")):
            picture = Image.open(source).convert("RGB")
            picture.thumbnail(_LARGEST, Image.Resampling.LANCZOS)
            if target.endswith(".png"):
                picture = picture.quantize(dither=Image.Dither.NONE)
            picture.save(page.parent / target, optimize=True, quality=85)


if __name__ == "__main__":
    for each in [*map(Path, sys.argv[1:])] or [DOCS / "gallery.md", *sorted(DOCS.glob("tutorials/*.md"))]:
        draw(each.absolute())
