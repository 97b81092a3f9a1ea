"""An option that is given twice either adds up or is refused. The parser by itself would keep the last."""

from typing import Any

from typer.core import TyperCommand

from tubalcli.base.errors import InputError


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = {spelling: option for option in self.params for spelling in (*option.opts, *option.secondary_opts)}
        given, words = dict[str | None, object](), iter(args)
        for word in words:
            if word == "--":
                break
            spelling, joined = word.partition("=")[::2] if word.startswith("--") else (word[:2], word[2:])
            if not word.startswith("-") or (option := options.get(spelling)) is None:
                continue
            value: object = spelling in option.opts
            if not getattr(option, "is_flag", False):
                value = joined if word != spelling else next(words, None)
            if not option.multiple and given.setdefault(option.name, value) != value:
                names = " or ".join(filter(None, [max(option.opts, key=len), *option.secondary_opts]))
                raise InputError(f"{names} is given twice, and the two differ; keep one")
        return super().parse_args(ctx, args)
