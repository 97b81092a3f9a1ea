"""LaTeX as plain text, through pylatexenc."""

import re

_RAISED = dict(zip("0123456789+-*in∘'", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻*ⁱⁿ°′", strict=True))
_LOWERED = dict(zip("0123456789+-,aehijklmnoprstx", "₀₁₂₃₄₅₆₇₈₉₊₋,ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜₓ", strict=True))
_SCRIPT = re.compile(r"(?<!\\)([_^])(\{[^{}]*\}|\\[A-Za-z]+(?:\{[^{}]*\})?|.)")


def _shifted(script: re.Match[str]) -> str:
    """Writes a subscript or superscript in Unicode characters where they exist, which pylatexenc does not do."""
    letters, shifted = readable(script[2]), _RAISED if script[1] == "^" else _LOWERED
    text = "".join(map(shifted.__getitem__, letters)) if set(letters) <= set(shifted) else script[1] + letters
    return f"{{{text}}}"


def readable(latex: str) -> str:
    r"""The nearest plain text, for a terminal or a CSV file: `$\ell_p$` reads ℓₚ."""
    from pylatexenc.latex2text import LatexNodes2Text

    text = LatexNodes2Text(
        strict_latex_spaces={"between-macro-and-chars": False, "between-latex-constructs": True, "in-equations": None}
    ).latex_to_text(_SCRIPT.sub(_shifted, latex))
    return " ".join(text.split())
