"""The months' names in the languages of Western Europe. pandas reads and writes only the English ones."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_ENGLISH = "January February March April May June July August September October November December"
_LANGUAGES = (
    _ENGLISH,
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "Jänner Feber Mrz April Mai Juni Juli August September Oktober November Dezember",
    "Januar Februar Mrz April Mai Juni Juli August September Oktober November Dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "januari februari mrt april mei juni juli augustus september oktober november december",
    "januari februari mars april maj juni juli augusti september oktober november december",
    "januar februar marts april maj juni juli august september oktober november december",
    "januar februar mars april mai juni juli august september oktober november desember",
)
_SHORTEST = 3  # the fewest letters in a month's abbreviation
_WORD = re.compile(rf"[^\W\d_]{{{_SHORTEST},}}\.?")


def _bare(word: str) -> str:
    """Returns a word in lower case, without accents or a full stop."""
    return unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode().lower().rstrip(".")


def _month(word: str, names: Sequence[str]) -> int | None:
    """Returns the index, from 0, of the one month whose name starts with this word; None if not exactly one does."""
    fitting = [number for number, name in enumerate(names) if _bare(word) and _bare(name).startswith(_bare(word))]
    return fitting[0] if len(fitting) == 1 else None


@dataclass(frozen=True)
class MonthNames:
    """How one column of dates spells the months.

    The names are translated to and from English abbreviations for pandas.
    """

    spellings: dict[str, int]  # each spelling in the column, with its month from 0
    names: Sequence[str]  # the twelve names in the column's language

    @classmethod
    def of(cls, dates: Sequence[str]) -> "MonthNames":
        """Detects the column's language, as the one that recognises the most of its words."""
        words = dict.fromkeys(word for date in dates for word in _WORD.findall(date))
        found = []
        for names in map(str.split, _LANGUAGES):
            found.append(cls({word: at for word in words if (at := _month(word, names)) is not None}, names))
        return max(found, key=lambda each: len(each.spellings))

    def in_english(self, date: str) -> str:
        def abbreviation(word: re.Match[str]) -> str:
            return _ENGLISH.split()[self.spellings[word[0]]][:_SHORTEST] if word[0] in self.spellings else word[0]

        return _WORD.sub(abbreviation, date) if self.spellings else date

    def as_spelt(self, date: str) -> str:
        """Translates a date's English month into the column's spelling.

        A month that the column lacks is abbreviated if the others are, and gets their case.
        """

        def spelling(word: re.Match[str]) -> str:
            month = _month(word[0], _ENGLISH.split())
            if month is None:
                return word[0]
            if own := [each for each, number in self.spellings.items() if number == month]:
                return own[0]
            short = [each for each, number in self.spellings.items() if _bare(each) != _bare(self.names[number])]
            like, name = (short or list(self.spellings))[0], self.names[month]
            name = name[: len(like.rstrip("."))] + "." * like.endswith(".") if short else name
            return name.upper() if like.isupper() else name.lower() if like.islower() else name.title()

        return _WORD.sub(spelling, date) if self.spellings else date
