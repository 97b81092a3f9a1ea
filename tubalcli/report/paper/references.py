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
_OF_METHODS = {  # the others have an entry of their own name
    "tctv-rpca": ("tctv",),
    "log-norm": ("log-norm", "lnop"),
    **dict.fromkeys(("auto", "smooth", "nonlocal", "kriging", "tnn-tv"), (TUBAL,)),
}
_OF_METRICS = {"ssim": "ssim", "fsim": "fsim", "sam": "sam", "ergas": "ergas", "interval_score": "interval-score"}
# The files of the public sets, by their paths in the catalogue.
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
    """Each public file's entry, by the file's checksum."""
    listed = ((PurePath(path), sum_) for each in data_sets().values() for path, sum_ in each.checksums.items())
    return {
        sum_: key for path, sum_ in listed for key, names in _OF_DATA.items() if sum_ and any(map(path.match, names))
    }


def _public_entry(run: Run) -> str | None:
    """Data is known by its content, whatever its name. An `.npz` is known by its arrays, so it must still be there."""
    path, digest = Path(run.source.path), run.content["path"]
    if run.source.path.startswith("sample:"):
        return "scikit-image"
    with suppress(OSError):
        if path.suffix == ".npz" and sha256(path) == digest:
            digest = checksum(path)
    return _public_files().get(digest)


def reference_keys(run: Run) -> tuple[str, ...]:
    """A user's own method has none, even under one of our names. Their penalty leaves the method ours."""
    is_ours = not run.code or (run.method in ("ir-ttnn", "irnn") and not run.is_own)
    return _OF_METHODS.get(run.method, (run.method,)) if is_ours else ()


class Bibliography:
    """Each method gives a `\\cite`, or nothing, and takes its entry in."""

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
        """Data that we do not know is listed by its file's name and its hash."""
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
    """BibTeX counts braces even where they are escaped."""
    return re.sub(r"\\([{}])", lambda brace: r"$\lbrace$" if brace[1] == "{" else r"$\rbrace$", latex)
