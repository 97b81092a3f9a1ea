"""`tubal inspect`."""

from typing import Any

from tubalcli.base.errors import shape_text
from tubalcli.cli import options as o
from tubalcli.cli.output import print_table
from tubalcli.cli.startup import quick_imports

_POSITIONS = (2, 5, 10, 20, 50, 100)


@o.reads_input
def inspect(
    path: o.Input,
    missing_value: o.MissingValue = None,
    roles: o.Roles = None,
    seed: o.Seed = 0,
    as_json: o.Json = False,
    **reading: Any,
) -> None:
    """Show an input's shape, range, gaps, singular value decay, and tubal rank along each axis."""
    with quick_imports():
        from tubalcli.run.folder import to_json
        from tubalcli.run.inspection import describe

    facts = describe(o.source(path=path, missing_value=missing_value, roles=roles, **reading), seed)
    if as_json:
        print(to_json(facts), end="")
        return
    rows = [
        ("shape", f"{shape_text(facts['shape'])}, {facts['dtype']}"),
        ("range", "{:g} to {:g}".format(*facts["range"])),
        ("gaps", f"{facts['gaps']} ({facts['sampling_rate']:.1%} observed)"),
    ]
    rows += [("note", note) for note in facts["notes"]]
    if facts["infinite"]:
        rows.append(("infinite", f"{facts['infinite']} entries"))
    if not facts["axes"]:
        print_table(rows)
        return
    rows.append(("roles", ",".join(facts["roles"])))
    rows.append(("values", "{min:g} to {max:g}, mean {mean:g}, {zeros} zeros".format(**facts)))
    rows += [("empty", f"{len(where)} along axis {axis}") for axis, where in facts["empty_slabs"].items()]
    print_table(rows)
    print("\nWith the gaps at the mean, which raises the ranks:" if facts["gaps"] else "")
    header = ["tube axis", "tubal rank", "for 10% error", "for 1% error", *(f"s{k}/s1" for k in _POSITIONS)]
    lines = [
        [
            axis["tube_axis"],
            f"{axis['tubal_rank']} of {axis['full_rank']}",
            axis["rank_for_10_percent_error"],
            axis["rank_for_1_percent_error"],
            *(f"{axis['singular_values'][k - 1]:.2g}" if k <= axis["full_rank"] else "" for k in _POSITIONS),
        ]
        for axis in facts["axes"]
    ]
    print_table([header, *lines])
