"""What to cite for the methods, the metrics and the data of a sweep. `references.bib` has the entries."""

import re
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path, PurePath

from tubalcli.base.code import sha256
from tubalcli.datasets.catalogue import data_sets
from tubalcli.datasets.checksums import checksum
from tubalcli.report.latex_text import latex_text
from tubalcli.run.identity import Run

TUBAL = "tubal"
_OF_METHODS = {  # any other method's BibTeX key is its name
    "tctv-rpca": ("tctv",),
    "log-norm": ("log-norm", "lnop"),
    **dict.fromkeys(("auto", "smooth", "nonlocal", "kriging", "tnn-tv"), (TUBAL,)),
}
_OF_METRICS = {"ssim": "ssim", "fsim": "fsim", "sam": "sam", "ergas": "ergas", "interval_score": "interval-score"}
# For each BibTeX key, patterns for the catalogue paths of that public dataset's files.
_OF_DATA = {
    "bsds": ("bsd100/*", "bsd12/*"),
    "kodak": ("kodak/*",),
    "yuv": ("hall_*.mat", "news.mat"),
    "sipi": ("baboon.bmp", "house.bmp"),
    "cave": ("cave_cloth.mat",),
    "hydice": ("hydice_urban.mat",),
    "abu": ("pavia_crop.mat",),
    "geant": ("geant_*",),
    "heaton": ("heaton.npz",),
    "alboran": ("alboran*",),
    "stfit": ("landsat.npz",),
    "aqi36": ("aqi36.npz", "pm25_*.txt"),
    "transdim": ("hangzhou.*", "birmingham.*"),
}
_HASH_DIGITS = 12


@cache
def _entries() -> dict[str, str]:
    text = files("tubalcli.report.paper").joinpath("references.bib").read_text(encoding="utf-8")
    return {found[1]: found[0] for found in re.finditer(r"^@\w+\{([^,]+),.*?^\}\n", text, re.MULTILINE | re.DOTALL)}


@cache
def _public_files() -> dict[str, str]:
    """Maps each public file's checksum to its BibTeX key."""
    listed = ((PurePath(path), sum_) for each in data_sets().values() for path, sum_ in each.checksums.items())
    return {
        sum_: key for path, sum_ in listed for key, names in _OF_DATA.items() if sum_ and any(map(path.match, names))
    }


def _public_entry(run: Run) -> str | None:
    """Returns the BibTeX key of the run's dataset, or None if it is not a known public one.

    Data is recognised by its content, whatever its name. An `.npz` is recognised by its arrays, so the file must still
    exist.
    """
    path, digest = Path(run.source.path), run.content["path"]
    if run.source.path.startswith("sample:"):
        return "scikit-image"
    with suppress(OSError):
        if path.suffix == ".npz" and sha256(path) == digest:
            digest = checksum(path)
    return _public_files().get(digest)


def reference_keys(run: Run) -> tuple[str, ...]:
    """Returns the BibTeX keys for the run's method.

    A user's own method has none, even if it has a built-in method's name. A built-in method with a user's penalty keeps
    its keys.
    """
    is_ours = not run.code or (run.method in ("ir-ttnn", "irnn") and not run.is_own)
    return _OF_METHODS.get(run.method, (run.method,)) if is_ours else ()


class Bibliography:
    """Collects the BibTeX entries that a paper cites.

    Each method records the entries it needs, and returns a `\\cite` command, or an empty string if there is nothing to
    cite.
    """

    def __init__(self) -> None:
        self._cited: dict[str, str] = {}

    def cite(self, *keys: str | None) -> str:
        cited = [key for key in keys if key]
        self._cited |= {key: _entries()[key] for key in cited if key not in self._cited}
        return rf"~\cite{{{','.join(cited)}}}" if cited else ""

    def method(self, run: Run) -> str:
        return self.cite(*reference_keys(run))

    def metric(self, name: str) -> str:
        return self.cite(_OF_METRICS.get(name))

    def dataset(self, run: Run) -> str:
        """Cites the run's dataset. An unknown dataset gets an entry with its file's name and hash."""
        if (known := _public_entry(run)) or run.source.is_synthetic:
            return self.cite(known)
        path = PurePath(run.source.path)
        digest, title = run.content["path"][:_HASH_DIGITS], _balanced(latex_text(path.name, wraps=True))
        fields = (("key", digest), ("title", f"{{{title}}}"), ("note", f"Data. SHA-256 {digest}\\ldots"))
        body = "".join(f"  {name} = {{{value}}},\n" for name, value in fields)
        self._cited[f"data-{digest}"] = f"@misc{{data-{digest},\n{body}}}\n"
        return self.cite(f"data-{digest}")

    def __str__(self) -> str:
        return "\n".join(self._cited.values())


def _balanced(latex: str) -> str:
    """Replaces escaped braces by commands, because BibTeX counts braces even where they are escaped."""
    return re.sub(r"\\([{}])", lambda brace: r"$\lbrace$" if brace[1] == "{" else r"$\rbrace$", latex)
