"""Converts users' text to LaTeX that needs no package. Scripts such as Cyrillic need LuaLaTeX or XeLaTeX."""

import re
import unicodedata
from functools import cache
from itertools import groupby

from pylatexenc.latexencode import unicode_to_latex

from tubalcli.report.labels import code_point, parts_of

# The non-ASCII characters for which pylatexenc gives LaTeX that needs no package.
_SETTABLE = "αβγδεϵζηθϑικλμνξοπρσςτυφϕχψωΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩℓ∞∂∇√∑±×÷·−∗⊗≤≥≠≈∼∈‖→←↑↓•†‡°′–—‘’“”ßøØæÆœŒłŁı¡¿§£©"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"

# Characters that pylatexenc leaves unchanged, but that in a table would be read as an argument, form a ligature, or
# print as something else.
_GUARDED = {"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", "|": r"\textbar{}", '"': r"\texttt{\char34}", "\u2044": "/"}
_SHIFTS = {"<super>": "^", "<sub>": "_"}
_LONGEST_WORD = 12  # a word of up to this many characters is never broken across lines

_FOREIGN = r"\tubalword"
_FOREIGN_DEFINITION = r"""% \tubalword{letters}{code points} prints the letters, if the engine and a font have them.
\makeatletter
\protected\gdef\tubalword#1#2{{\def\tubal@word{#2}\def\tubal@letters{#1}%
\def\tubal@try{\@tempswatrue\@tfor\tubal@letter:=#1\do{\iffontchar\font\expandafter`\tubal@letter\else\@tempswafalse\fi}%
\if@tempswa\let\tubal@word\tubal@letters\fi}%
\ifdefined\Umathchar\suppressfontnotfounderror=1 \edef\tubal@font{\the\font}\tubal@try
\@for\tubal@name:={DejaVu Serif,Noto Serif CJK SC,Noto Sans CJK SC,FandolSong}\do{\ifx\tubal@word\tubal@letters\else
\font\tubal@other="\tubal@name" at0.9\dimexpr\f@size pt\relax\tubal@other\tubal@try\fi}%
\ifx\tubal@word\tubal@letters\else\tubal@font\fi\fi\tubal@word}}
\makeatother
"""


@cache
def _set(character: str) -> str | None:
    """Returns the LaTeX for one character, or None if LaTeX's default fonts lack it."""
    base, *marks = list(unicodedata.normalize("NFD", character))
    is_accented = base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS
    if character in _GUARDED:
        return _GUARDED[character]
    if " " <= character <= "~" or character in _SETTABLE or is_accented:
        protection = "braces-all" if is_accented else "braces"  # BibTeX wants an accent in braces
        options = {"unknown_char_policy": "ignore", "unknown_char_warning": False}
        return str(unicode_to_latex(character, replacement_latex_protection=protection, **options)) or None
    plain = unicodedata.normalize("NFKC", character)  # such as m³ as m3, ½ as 1/2, and ℃ as °C
    pieces = [None] if plain == character else list(map(_set, plain))
    if None in pieces:
        return None
    shift, inside = _SHIFTS.get(unicodedata.decomposition(character).partition(" ")[0]), "".join(map(str, pieces))
    return rf"\ensuremath{{{shift}{{\textrm{{\scriptsize {inside}}}}}}}" if shift else inside


def _characters(text: str) -> str:
    return re.sub(r"\s+", " ", unicodedata.normalize("NFC", text))


def _foreign(letters: str, joint: str) -> list[str]:
    """Returns LaTeX for letters that the default fonts lack, in short pieces that fall back to code points.

    A piece with an unprintable character, such as a control character, is always written as code points.
    """
    runs = (letters[at : at + _LONGEST_WORD] for at in range(0, len(letters), _LONGEST_WORD))
    spelled = ((run, joint.join(map(code_point, run))) for run in runs)
    return [f"{_FOREIGN}{{{run}}}{{{points}}}" if run.isprintable() else points for run, points in spelled]


def with_definitions(latex: str) -> str:
    """Prepends the definition of the `tubalword` macro if the LaTeX uses it, so that each file stands alone."""
    return _FOREIGN_DEFINITION + latex if _FOREIGN in latex else latex


def _escaped(text: str, joint: str) -> str:
    def word(letters: str) -> str:
        pieces: list[str] = []
        for is_foreign, run in groupby(letters, lambda letter: _set(letter) is None):
            same = "".join(run)
            pieces += _foreign(same, joint) if is_foreign else [str(_set(letter)) for letter in same]
        is_long = len(letters) > _LONGEST_WORD and not letters.strip(".,;:()").isalpha()
        return (joint if is_long or len(letters) > 2 * _LONGEST_WORD else "").join(pieces)

    # Separates repeated marks, or -- would become a dash.
    apart = re.sub(r"([-',])(?=\1)", "\\1\0", _characters(text).replace("\0", ""))
    return " ".join("{}".join(map(word, each.split("\0"))) for each in apart.split(" "))


def latex_text(text: str, *, wraps: bool = False) -> str:
    """Converts text to LaTeX, keeping any parts given as LaTeX. With `wraps`, a line may break within a long name."""
    joint = r"\allowbreak{}" if wraps else ""
    return "".join(f"{{{latex}}}" if latex else _escaped(plain, joint) for plain, latex in parts_of(text))


def unsettable(text: str) -> set[str]:
    """Returns the characters of `text` that pdfLaTeX can only write as code points."""
    return {each for plain, latex in parts_of(text) if not latex for each in _characters(plain) if _set(each) is None}
