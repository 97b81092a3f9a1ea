"""`tubal methods`."""

from typing import Annotated

from typer import Argument, Option

from tubalcli.cli import options as o
from tubalcli.cli.output import print_table, say


def methods(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A method.", show_default=False)] = None,
    markdown: Annotated[bool, Option("--markdown", help="Print the manual's page on all methods.")] = False,
    plugins: o.Plugins = None,
) -> None:
    """List the methods, or show one method's model, reference, parameters and departures."""
    from tubalcli.methods.catalogue import manual_page, parameter_rows
    from tubalcli.methods.names import NAMES
    from tubalcli.methods.table import DEFAULT, find_method, own_methods, own_penalties

    o.load_plugins(plugins)
    if markdown:
        print(manual_page(), end="")
    elif name is None:
        titles = {each: find_method(each).title for each in NAMES}
        titles[DEFAULT] += " (default)"
        own, faults = own_methods()
        titles |= {method.name: method.title for method in own.values()}
        titles |= {f"--penalty {penalty.name}": penalty.title for penalty in own_penalties()[0].values()}
        for fault in faults:
            say(f"warning: {fault}")
        print_table(list(titles.items()))
    else:
        method = find_method(name)
        print(f"{method.name}: {method.title}\n\nModel: {method.model}\nReference: {method.reference}\n")
        print_table([("parameter", "default", "meaning"), *parameter_rows(method.parameters)])
        if method.departures:
            print("\nDepartures:", *(f"- {note}" for note in method.departures), sep="\n")
