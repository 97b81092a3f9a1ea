"""What our commands do differently from Typer's: they refuse conflicting options, and they group their help."""

from typing import Any

from typer.core import TyperCommand

from tubalcli.base.errors import InputError
from tubalcli.cli.help import EXAMPLES, GROUPS

_NAME_WIDTH = 22  # characters. The help of an option with a longer name starts on the next line


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse an option that takes one value and is given two. Typer would silently keep the last."""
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

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups = GROUPS.get(str(self.name), {})
        shown = {each: record for each in self.get_params(ctx) if (record := each.get_help_record(ctx))}
        sections = {"Arguments": [each for each in shown if each.param_type_name == "argument"]}
        by_spelling = {spelling: each for each in shown for spelling in each.opts}
        sections |= {title: [by_spelling[name] for name in names.split()] for title, names in groups.items()}
        sections["Other options" if groups else "Options"] = list(shown)
        for title, members in sections.items():
            if records := [shown.pop(each) for each in members if each in shown]:  # each is shown only once
                with formatter.section(title):
                    formatter.write_dl(records, col_max=_NAME_WIDTH)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write the examples unwrapped, so that they can be pasted."""
        with formatter.section("Examples"):
            for example in EXAMPLES[str(self.name)]:
                formatter.write(f"  # {example.purpose}\n  {example.line}\n")
