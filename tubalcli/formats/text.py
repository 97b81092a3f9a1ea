"""Text files, however an editor or a spreadsheet saved them."""

import codecs

from tubalcli.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(content: bytes) -> tuple[str, str]:
    """The text and its encoding.

    Bytes that are not Unicode are read as the Western Windows code page. Digits and punctuation are
    the same in every code page, so that guess can only affect names.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if encoding is None and max(even, odd) > min(len(content), 400) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    for name in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(name)
        except UnicodeError:
            continue
        if "\0" not in text:
            return text, name
    raise InputError("it is not text, or it is cut short; save it again as UTF-8")
