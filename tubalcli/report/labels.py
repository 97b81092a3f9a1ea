"""Labels and captions in a report. They are plain text, except for any parts that a spec gives as LaTeX."""

from collections.abc import Iterable
from typing import Self

from tubalcli.spec.labels import Wording

Part = tuple[str, str | None]  # plain text, and its LaTeX form if it has one


class Label(str):
    """A string that also keeps its parts, with their LaTeX forms. Used as an ordinary string, it is the plain text."""

    parts: tuple[Part, ...]

    @classmethod
    def of(cls, parts: Iterable[Part]) -> Self:
        parts = tuple(parts)
        label = cls("".join(text for text, _ in parts))
        label.parts = parts
        return label


def parts_of(text: str) -> tuple[Part, ...]:
    return text.parts if isinstance(text, Label) else ((text, None),)


def labelled(text: str, stem: Wording | None) -> str:
    """Returns `text`, with the LaTeX form of `stem` attached if `stem` has one and `text` starts with it."""
    if stem and stem.latex and text.startswith(stem.text):
        return Label.of([(stem.text, stem.latex), (text[len(stem.text) :], None)])
    return text


def worded(wording: Wording) -> str:
    return labelled(str(wording), wording)


def joined(joint: str, texts: Iterable[str]) -> Label:
    """Joins the texts like `joint.join`, but skips empty texts and keeps LaTeX parts."""
    return Label.of([part for text in texts if text for part in ((joint, None), *parts_of(text))][1:])


def phrase(template: str, *texts: str) -> Label:
    """Fills in the template like `template.format`, but supports only `{}` and keeps LaTeX parts."""
    first, *others = template.split("{}")
    return joined("", [first, *(each for pair in zip(texts, others, strict=True) for each in pair)])


def free_name(name: str, taken: Iterable[str | None]) -> str:
    """Returns a name for a file that the spec does not name, appending "a" until it is not `taken` in any case."""
    names = {each.lower() for each in taken if each}
    while name.lower() in names:
        name += "a"
    return name


def code_point(character: str) -> str:
    """Returns the code point to print for a character that the fonts lack, so that names can still be told apart."""
    return f"U+{ord(character):04X}"
