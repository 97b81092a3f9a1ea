"""What each axis of an array is."""

from typing import Any, NamedTuple

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.errors import InputError, shape_text, unknown

Roles = tuple[str, ...]
Hints = tuple[str | None, ...]
"""Roles, with None where a format does not say."""

ROLES = ("space", "time", "band", "item", "variable")
ORDERED = ("space", "time", "band")  # neighbours along these are alike
MOST_TIMES = 256  # uneven ones that a method takes as they are. More are laid on an even grid


class Axes(NamedTuple):
    """What a file's coordinates say beyond the roles."""

    variables: tuple[str, ...] = ()  # their names, or that of the only one
    times: Array | None = None  # of the frames, where they are unevenly spaced
    around: int | None = None  # the axis of longitude, where that goes round the globe

    def part(self, box: Box, roles: Roles) -> "Axes":
        """Of a box, which is no globe."""
        times = None if self.times is None else self.times[box[roles.index("time")]]
        return Axes(times=times if times is not None and times.size > 2 else None)


NO_AXES = Axes()


def parse_roles(value: Any) -> Roles:
    """From `time,item`, or from a list of those words."""
    words = value.split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple):
        raise InputError(f"roles is {value!r}; name one for each axis, such as time,item")
    roles = tuple(str(word).strip().lower() for word in words)
    for role in roles:
        if role not in ROLES:
            raise unknown("role", role, ROLES)
    return roles


def check_roles(roles: Hints, shape: Shape) -> None:
    if len(roles) != len(shape):
        raise InputError(
            f"the roles are {','.join(map(str, roles))}, but the data is {shape_text(shape)}; name one for each axis"
        )


def axes_of(roles: Roles, *wanted: str) -> list[int]:
    return [axis for axis, role in enumerate(roles) if role in wanted]


def picture_roles(order: int, *, colour: bool) -> Roles:
    """Height x width, then colours if there are any, then frames."""
    return ("space", "space", *(["band"] if colour else []), *["time"] * order)[:order]


def picture_order(roles: Roles) -> list[int]:
    """The axes with space first and bands next, as pictures are drawn and scored. Other data stays as it is."""
    space = axes_of(roles, "space")
    if len(space) != 2 or space == [0, 1]:
        return list(range(len(roles)))
    return space + sorted(set(range(len(roles))) - set(space), key=lambda axis: (roles[axis] != "band", axis))
