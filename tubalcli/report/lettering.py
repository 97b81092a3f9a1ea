"""Prepares users' text for Matplotlib, so that it is drawn literally and only with characters that the fonts have."""

from functools import cache

from tubalcli.report.labels import code_point, parts_of

SERIF = ("STIXGeneral", "DejaVu Sans")  # both ship with Matplotlib. The second has the letters that the first lacks


@cache
def _is_in_a_font(character: str) -> bool:
    if " " <= character <= "~":
        return True
    from matplotlib.font_manager import FontProperties, findfont, get_font

    return any(get_font(findfont(FontProperties(family=[name]))).get_char_index(ord(character)) for name in SERIF)


def _letters(text: str) -> str:
    return "".join(" " if each.isspace() else each for each in text)


def undrawable(text: str) -> set[str]:
    return {each for each in _letters(text) if not _is_in_a_font(each)}


def drawable(text: str) -> str:
    """Replaces each character that the fonts lack by its code point, so that none is drawn as an empty box."""
    return "".join(each if _is_in_a_font(each) else code_point(each) for each in _letters(text))


def plain(text: str) -> str:
    """Makes the text drawable, and escapes dollar signs so that Matplotlib reads no mathematics in it."""
    return drawable(text).replace("$", r"\$")


def lettered(text: str) -> str:
    """Returns the text with its LaTeX parts as mathematics, or as plain text if Matplotlib cannot typeset them."""
    if not any(latex for _, latex in parts_of(text)):
        return plain(text)
    from matplotlib.mathtext import MathTextParser

    whole = "".join(latex or plain(part) for part, latex in parts_of(text))
    outside = "".join(piece for _, latex in parts_of(text) for piece in (latex or "").split("$")[::2])
    try:
        MathTextParser("path").parse(whole)
    except ValueError:
        return plain(text)
    # Matplotlib knows none of LaTeX's text-mode commands.
    return plain(text) if set(outside) & set("\\{~") or undrawable(whole) else whole
