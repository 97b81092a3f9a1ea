"""YAML as a tree of text that remembers its lines.

No value is typed here. YAML's own guesses are wrong for specs: it reads `1e-3` as text, `12:00:00`
as 43200, `010` as 8 and `off` as false. Each key's model says what its text means.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import yaml

from tubalcli.base.errors import InputError
from tubalcli.base.settings import PlacedError, SettingError, Settings

S = TypeVar("S", bound=Settings)

_MOST_NODES = 1_100_000  # the most YAML nodes that a spec may have, once its aliases are expanded
_DEEPEST = 20  # the most levels of nesting that a spec may have
_PLAIN_TAGS = tuple(f"tag:yaml.org,2002:{name}" for name in ("str", "seq", "map", "int", "float", "bool"))


class LineError(PlacedError):
    def __init__(self, line: int, message: object) -> None:
        super().__init__(f"line {line}: {message}")


class Block(dict[str, Any]):
    """A mapping, and the line of each key. A key without a value is left out."""

    def __init__(self, line: int = 1) -> None:
        super().__init__()
        self.line = line
        self.lines: dict[str, int] = {}

    def merged(self, other: "Block") -> "Block":
        result = Block(other.line)
        result.update(self | other)
        result.lines = self.lines | other.lines
        return result

    def settings(self, kind: type[S], name: str) -> S:
        with self.blame():
            return kind.parse(self, f"{name} key")

    def section(self, key: str, kind: type[S]) -> S:
        """Returns the settings under `key`, or their defaults."""
        section = self.get(key, Block(self.line))
        if not isinstance(section, Block):
            raise LineError(self.lines[key], f"{key} takes keys of its own: {', '.join(kind.model_fields)}")
        return section.settings(kind, key)

    @contextmanager
    def blame(self, key: str = "") -> Iterator[None]:
        """Adds a line number to any `InputError`: that of the key it is about, else of `key`, else of the block."""
        try:
            yield
        except LineError:
            raise
        except InputError as error:
            about = error.key if isinstance(error, SettingError) and error.key in self.lines else key
            raise LineError(self.lines.get(about, self.line), error) from None


def parse(text: str) -> Block:
    try:
        documents = list(yaml.compose_all(text, Loader=yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "put quotes round a value that has : # * { or [, and indent with spaces"
        raise LineError(line, f"this is not valid YAML ({error.problem}); {hint}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"this is not valid YAML ({str(error).splitlines()[0]})") from None
    documents = [node for node in documents if node.value]
    if len(documents) > 1:
        raise LineError(documents[1].start_mark.line + 1, "a second document starts; list the parts under `blocks:`")
    if not documents or not isinstance(documents[0], yaml.MappingNode):
        raise InputError("it holds no keys; a spec needs at least `dataset:` and `method:`")
    _size(documents[0], {}, 0)
    tree: Block = _value(documents[0])
    return tree


def _size(node: yaml.Node, known: dict[int, int], depth: int) -> int:
    """Counts the nodes that this node has once its aliases are expanded, without expanding them."""
    if id(node) not in known:
        if depth > _DEEPEST:
            raise LineError(node.start_mark.line + 1, "this nests without end; write the values out")
        items = [] if isinstance(node, yaml.ScalarNode) else node.value
        children = (child for item in items for child in (item if isinstance(item, tuple) else [item]))
        known[id(node)] = 1 + sum(_size(child, known, depth + 1) for child in children)
    if known[id(node)] > _MOST_NODES:
        raise LineError(node.start_mark.line + 1, f"aliases expand this past {_MOST_NODES:,} values; write a grid")
    return known[id(node)]


def _value(node: yaml.Node) -> Any:
    line = node.start_mark.line + 1
    if node.tag not in _PLAIN_TAGS:
        raise LineError(line, f"the tag {node.tag!r} is not allowed; a spec holds plain values")
    if isinstance(node, yaml.ScalarNode):
        return None if not node.style and node.value in ("", "~", "null") else node.value.strip()
    if isinstance(node, yaml.SequenceNode):
        return [_value(item) for item in node.value]
    inherited, block = Block(line), Block(line)
    for key_node, item in node.value:
        key, value, line = _value(key_node), _value(item), key_node.start_mark.line + 1
        if not isinstance(key, str):
            raise LineError(line, "a key must be a word")
        if key in block.lines:
            raise LineError(line, f"{key!r} is repeated from line {block.lines[key]}; keep one, with a list of values")
        if key == "<<" and all(isinstance(base, Block) for base in listed(value)):
            for base in reversed(listed(value)):
                inherited = inherited.merged(base)
            continue
        block.lines[key] = line
        if value is not None:
            block[key] = value
    return inherited.merged(block)


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
