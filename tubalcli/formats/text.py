"""Text files, however an editor or a spreadsheet saved them."""

from typing import NamedTuple

from tubalcli.base.errors import InputError

# Digits and punctuation are the same in every code page, so that only names can be misread in a Western one.
# Encodings are preferred in this order, since a table has too few letters for statistical detection, which takes some
# UTF-8 for cp1252.
_NARROW = {"utf_8": 0, "cp1252": 1, "latin_1": 2}
_WIDE = ("utf_16", "utf_16_le", "utf_16_be", "utf_32")
_BYTE_ORDER_MARK = "\ufeff"


class Text(NamedTuple):
    text: str
    encoding: str  # with its byte order
    mark: str  # the byte order mark, or nothing

    def encode(self, text: str) -> bytes:
        """Encodes another text with this one's encoding and byte order mark."""
        return (self.mark + text).encode(self.encoding)


def decode(content: bytes) -> Text:
    from charset_normalizer import from_bytes

    matches = from_bytes(content, cp_isolation=[*_NARROW, *_WIDE], threshold=float("inf"), preemptive_behaviour=False)
    texts = [match for match in matches if "\0" not in str(match)]
    if not texts:
        raise InputError("it is not text, or it is cut short; save it again as UTF-8")
    best = min(texts, key=lambda match: (_NARROW.get(match.encoding, len(_NARROW)), match))
    order = "" if best.encoding not in ("utf_16", "utf_32") else "_le" if content.startswith(b"\xff") else "_be"
    return Text(str(best), best.encoding + order, _BYTE_ORDER_MARK * best.bom)
