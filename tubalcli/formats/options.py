"""How to read a file, where the file cannot say."""

from tubalcli.settings import Settings


class ReadOptions(Settings):
    var: str | None = None
