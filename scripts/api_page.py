"""Prints docs/api.md from the docstrings of the public names: python -m scripts.api_page

The page is plain Markdown, so that it can be read without building the site.
"""

import inspect
from collections.abc import Iterator
from typing import Any

from griffe import Docstring, DocstringSection

import tubalcli
import tubalcli.algebra
import tubalcli.optim

_HEAD = """# API reference

These names are public, and keep working in later releases. [Python](python.md) has longer examples.

<!-- `make docs` writes this page from the docstrings. -->"""


def public_names() -> dict[str, Any]:
    modules = (tubalcli, tubalcli.optim, tubalcli.algebra)
    return {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}


def sections_of(item: Any) -> list[DocstringSection]:
    return Docstring(inspect.getdoc(item) or "").parse("numpy", warnings=False)


def _call(name: str, item: Any) -> str:
    """Returns the item's signature as a Markdown code block, without annotations: the text describes the types."""
    signature = inspect.signature(item)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f"```python\n{name}{inspect.Signature(plain)}\n```"


def _paragraphs(section: DocstringSection) -> Iterator[str]:
    kind = section.kind.value
    if kind == "text":
        yield section.value
    elif kind == "examples":
        yield from (f"```pycon\n{example}\n```" for _, example in section.value)
    else:
        yield f"**{kind.capitalize()}**"
        items = []
        for item in section.value:
            name = getattr(item, "name", "")
            label = f"`{name}`" + f" ({item.annotation})" * bool(item.annotation) if name else str(item.annotation)
            items.append(f"- {label}: {' '.join(item.description.split())}")
        yield "\n".join(items)


def page() -> str:
    parts = [_HEAD]
    for name, item in public_names().items():
        sections = sections_of(item)
        parts.append(f"## `{name}`")
        if any(section.kind.value == "parameters" for section in sections):
            parts.append(_call(name, item))
        parts += [paragraph for section in sections for paragraph in _paragraphs(section)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    print(page(), end="")
