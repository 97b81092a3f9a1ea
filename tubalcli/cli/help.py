"""What `--help` shows for each command: its options in groups, with the common ones first, and two examples."""

from collections.abc import Mapping
from typing import NamedTuple


class Example(NamedTuple):
    purpose: str
    line: str


COMMON = "Common options"

_HOW_TO_READ = "--var --roles --colour --size --pixel-format"
_TABLES = "--dates --decimal --header-rows --label-columns --add-rows --fold --fold-rows"
_MASKS = "--observed --missing --mask-var --mask-values --mask-bits --trust-mask"
_A_PART = "--frames --crop --resize"
_CONVENTIONS = "--peak --psnr --ssim --clip"
_WHICH_RUNS = "--every --skip-missing --data --plugin"

# For each command, the title of each group and its options, in the order in which they are shown.
# An option that is not named here is shown last.
GROUPS: Mapping[str, Mapping[str, str]] = {
    "complete": {
        COMMON: "--method --set --sampling-rate --missing --out --force --json --quiet",
        "The method": "--penalty --plugin --rule --alone --interval --holdout",
        "Damage, for an experiment": "--mask-type --noise --measure --seed",
        "Scores": f"--truth --truth-var --score-var --foreground {_CONVENTIONS}",
        "Where the gaps are": f"--missing-value {_MASKS} --keep-empty --max-gap",
        "Reading the input": f"{_HOW_TO_READ} {_A_PART} --operator --operator-var",
        "Reading a table": _TABLES,
        "Computing": "--threads --device --tile --scheduler",
    },
    "fill": {
        COMMON: "--out --missing-value --missing --flags --force --quiet",
        "Where the gaps are": f"{_MASKS} --keep-empty --max-gap",
        "The method": "--method --set --penalty --plugin --rule --alone",
        "Reading the input": _HOW_TO_READ,
        "Reading a table": _TABLES,
        "Computing": "--threads --device --tile",
    },
    "sweep": {
        COMMON: "--out --jobs --dry-run --report --quiet",
        "Which runs to make": f"{_WHICH_RUNS} --shard",
        "Computing": "--threads --device --timeout --scheduler",
    },
    "submit": {
        COMMON: "--partition --time --memory --out --dry-run",
        "Which runs to make": _WHICH_RUNS,
        "Resources": "--account --cpus --gpus --device",
        "The job array": "--tasks --throttle --setup --directive",
    },
    "score": {
        COMMON: f"--observed --missing {_CONVENTIONS} --plugin --json",
        "Masks": _MASKS,
        "Reading the files": f"{_HOW_TO_READ} --estimate-var {_A_PART} --rule",
        "Reading a table": _TABLES,
    },
    "inspect": {
        COMMON: "--var --missing-value --json",
        "Masks": _MASKS,
        "Reading the input": f"{_HOW_TO_READ} {_A_PART} --rule --seed",
        "Reading a table": _TABLES,
    },
}

EXAMPLES: Mapping[str, tuple[Example, Example]] = {
    "complete": (
        Example(
            "Keep 30% of a photo's entries, complete it, and score the result.",
            "tubal complete photo.png --method ir-ttnn --sampling-rate 0.3",
        ),
        Example(
            "Fill what a mask marks as missing, and score against the original.",
            "tubal complete scratched.png --missing mask.png --truth photo.png",
        ),
    ),
    "fill": (
        Example("Fill a table's empty cells, and mark them.", "tubal fill station.csv -o filled.csv --flags"),
        Example("Fill what a mask marks as missing.", "tubal fill scratched.png --missing mask.png -o mended.png"),
    ),
    "sweep": (
        Example("Run a small comparison that comes with tubal.", "tubal sweep quickstart"),
        Example("See what your own spec would run.", "tubal sweep study.yaml --jobs 4 --dry-run"),
    ),
    "submit": (
        Example("Read the job script before you queue it.", "tubal submit study.yaml --dry-run"),
        Example("Queue the sweep.", "tubal submit study.yaml --partition cpu --time 2:00:00 --memory 8G"),
    ),
    "status": (
        Example("See how far a sweep has got.", "tubal status results/quickstart"),
        Example("Print the same for a script.", "tubal status results/quickstart --json"),
    ),
    "report": (
        Example("Rebuild the tables, the figures and the page.", "tubal report results/quickstart"),
        Example("Also write LaTeX tables and PDF figures.", "tubal report results/quickstart --paper"),
    ),
    "score": (
        Example("Score an estimate against the truth.", "tubal score photo.png mended.png"),
        Example("Also score the masked entries by themselves.", "tubal score photo.png mended.png --missing mask.png"),
    ),
    "inspect": (
        Example("See how quickly a photo's singular values fall.", "tubal inspect photo.png"),
        Example("See how a table is read, and how many gaps it has.", "tubal inspect station.csv"),
    ),
    "methods": (
        Example("List all methods.", "tubal methods"),
        Example("Show one method's model and parameters.", "tubal methods ir-ttnn"),
    ),
    "list": (
        Example("List the data sets and the specs.", "tubal data list"),
        Example("Show the credit and the terms of a spec's data.", "tubal data list ir-ttnn-table5-video"),
    ),
    "get": (
        Example("Download the data that a spec reads.", "tubal data get ir-ttnn-table5-video"),
        Example("Download it into another folder.", "tubal data get ir-ttnn-table5-video --data /scratch/data"),
    ),
    "verify": (
        Example("Check every file that is there.", "tubal data verify"),
        Example("Check the files that a spec reads.", "tubal data verify ir-ttnn-table5-video"),
    ),
}
