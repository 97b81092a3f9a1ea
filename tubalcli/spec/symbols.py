"""The symbols that LaTeX sets with no package, in both directions: from a letter to its command, and back."""

import re
import unicodedata

_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def _greek_command(letter: str) -> str:
    name = unicodedata.name(letter).rpartition(" ")[2].lower().replace("lamda", "lambda")
    return "\\" + (name if letter.islower() else name.title())


MATHEMATICS = {
    **{letter: _greek_command(letter) for letter in _GREEK},
    **{"ε": r"\varepsilon", "ϵ": r"\epsilon", "φ": r"\varphi", "ϕ": r"\phi", "ϑ": r"\vartheta", "ς": r"\varsigma"},
    **{"ο": "o", "ℓ": r"\ell", "∞": r"\infty", "∂": r"\partial", "∇": r"\nabla", "√": r"\surd", "∑": r"\sum"},
    **{"±": r"\pm", "×": r"\times", "÷": r"\div", "·": r"\cdot", "−": "-", "∗": r"\ast", "⊗": r"\otimes"},
    **{"≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx", "∼": r"\sim", "∈": r"\in", "‖": r"\|"},
    **{"→": r"\rightarrow", "←": r"\leftarrow", "↑": r"\uparrow", "↓": r"\downarrow", "•": r"\bullet"},
    **{"†": r"\dagger", "‡": r"\ddagger", "°": r"^\circ", "′": r"^\prime"},
    **{greek: rf"\mathrm{{{latin}}}" for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)},
}
_LETTERS = {command: letter for letter, command in MATHEMATICS.items() if "\\" in command}
_LETTERS |= {r"\le": "≤", r"\ge": "≥", r"\to": "→"}
_RAISED = dict(zip("0123456789+-*in", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻*ⁱⁿ", strict=True))
_LOWERED = dict(zip("0123456789+-,aehijklmnoprstx", "₀₁₂₃₄₅₆₇₈₉₊₋,ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜₓ", strict=True))


def readable(latex: str) -> str:
    r"""The nearest plain text, for a terminal or a CSV file: `$\ell_p$` reads ℓₚ."""

    def one(token: re.Match[str]) -> str:
        if token["script"]:
            letters, shifted = readable(token["script"]), _RAISED if token[0][0] == "^" else _LOWERED
            return "".join(map(shifted.__getitem__, letters)) if set(letters) <= set(shifted) else token[0][0] + letters
        if token["escaped"]:
            return _LETTERS.get(token[0], " " if token["escaped"] in ",;:! \\" else token["escaped"])
        if token["command"] and token["command"] not in _LETTERS:
            return "" if token[0].endswith("{") else token["command"][1:]  # a font, or a function such as \log
        return " " if token[0] == "~" else _LETTERS.get(token["command"], "")

    tokens = r"(?P<command>\^\\circ|\\[A-Za-z]+)\{?|\\(?P<escaped>.)|[_^](?P<script>\{[^{}]*\}|\\[A-Za-z]+|.)|[${}~]"
    return " ".join(re.sub(tokens, one, latex).split())
