"""What to cite for the methods, the metrics and the data of a sweep. `references.bib` has the entries."""

import re
from functools import cache
from importlib.resources import files
from pathlib import PurePath

from tubalcli.report.latex_text import latex_text
from tubalcli.run.identity import Run

TUBAL = "tubal"
_OF_METHODS = {"tctv-rpca": "tctv"} | dict.fromkeys(
    ("auto", "smooth", "nonlocal", "kriging", "tnn-tv"), TUBAL
)  # or their own names
_OF_METRICS = {"ssim": "ssim", "fsim": "fsim", "sam": "sam", "ergas": "ergas", "interval_score": "interval-score"}
# The public sets, by the ends of the paths that `tubal data` gives them.
_OF_DATA = {
    "bsds": ("bsd100/*", "bsd12/*"),
    "kodak": ("kodim??.png",),
    "yuv": ("*_qcif*.yuv", "hall_150.mat", "hall_10.mat", "video/news.mat", "akiyo_rgb_30.mat"),
    "sipi": ("classic/lena.bmp", "classic/baboon.bmp", "classic/house.bmp"),
    "yale": ("yale/subject??",),
    "cave": ("cave_cloth.mat",),
    "hydice": ("hydice_urban.mat", "spectral/dc.tif"),
    "pavia": ("PaviaU.mat",),
    "abu": ("pavia_crop.mat",),
    "geant": ("traffic/totem", "geant_week.npz", "geant_309.csv"),
    "heaton": ("heaton.npz",),
    "alboran": ("alboran.npz", "alboranSST_small.nc"),
    "stfit": ("real/landsat.npz",),
    "aqi36": ("aqi36.npz", "pm25_missing.txt"),
    "transdim": ("hangzhou.npz", "birmingham.npz", "birmingham.mat"),
    "scikit-image": ("sample:*",),
}
_HASH_DIGITS = 12


@cache
def _entries() -> dict[str, str]:
    text = files("tubalcli.report.paper").joinpath("references.bib").read_text(encoding="utf-8")
    return {found[1]: found[0] for found in re.finditer(r"^@\w+\{([^,]+),.*?^\}\n", text, re.MULTILINE | re.DOTALL)}


class Bibliography:
    """Each method gives a `\\cite`, or nothing, and takes its entry in."""

    def __init__(self) -> None:
        self._cited: dict[str, str] = {}

    def cite(self, key: str | None, entry: str | None = None) -> str:
        if key is None:
            return ""
        self._cited[key] = entry or _entries()[key]
        return rf"~\cite{{{key}}}"

    def method(self, run: Run) -> str:
        """A user's own method has none, even under one of our names. Their penalty leaves the method ours."""
        is_ours = not run.code or (run.method in ("ir-ttnn", "irnn") and not run.is_own)
        return self.cite(_OF_METHODS.get(run.method, run.method) if is_ours else None)

    def metric(self, name: str) -> str:
        return self.cite(_OF_METRICS.get(name))

    def dataset(self, run: Run) -> str:
        """Data that we do not know is listed by its file's name and its hash."""
        path = PurePath(run.source.path)
        known = next((key for key, ends in _OF_DATA.items() if any(map(path.match, ends))), None)
        if known or run.source.is_synthetic:
            return self.cite(known)
        digest, title = run.content["path"][:_HASH_DIGITS], _balanced(latex_text(path.name, wraps=True))
        fields = (("key", digest), ("title", f"{{{title}}}"), ("note", f"Data. SHA-256 {digest}\\ldots"))
        body = "".join(f"  {name} = {{{value}}},\n" for name, value in fields)
        return self.cite(f"data-{digest}", f"@misc{{data-{digest},\n{body}}}\n")

    def __str__(self) -> str:
        return "\n".join(self._cited.values())


def _balanced(latex: str) -> str:
    """BibTeX counts braces even where they are escaped."""
    return re.sub(r"\\([{}])", lambda brace: r"$\lbrace$" if brace[1] == "{" else r"$\rbrace$", latex)
