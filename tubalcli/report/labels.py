"""Labels and captions in a report. They are text, but for the parts that a spec gave as LaTeX."""

from collections.abc import Iterable
from typing import Self

from tubalcli.spec.labels import Wording

Part = tuple[str, str | None]  # text, and the LaTeX that stands for it


class Label(str):
    """Text that remembers its parts. Wherever it is used as a plain string, it reads as text."""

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
    """`text`, whose start may have been given as LaTeX."""
    if stem and stem.latex and text.startswith(stem.text):
        return Label.of([(stem.text, stem.latex), (text[len(stem.text) :], None)])
    return text


def worded(wording: Wording) -> str:
    return labelled(str(wording), wording)


def joined(joint: str, texts: Iterable[str]) -> Label:
    """Like `joint.join`, without the empty ones."""
    return Label.of([part for text in texts if text for part in ((joint, None), *parts_of(text))][1:])


def phrase(template: str, *texts: str) -> Label:
    """Like `template.format`, for `{}` alone."""
    first, *others = template.split("{}")
    return joined("", [first, *(each for pair in zip(texts, others, strict=True) for each in pair)])


def free_name(name: str, taken: Iterable[str | None]) -> str:
    """For a file that the spec does not name."""
    names = {each.lower() for each in taken if each}
    while name.lower() in names:
        name += "a"
    return name


def code_point(character: str) -> str:
    """What stands for a letter that the fonts lack, so that names can still be told apart."""
    return f"U+{ord(character):04X}"
