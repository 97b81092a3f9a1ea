"""The role of each axis of an array, such as space or time."""

from typing import Any, NamedTuple

from tubalcli.base.arrays import Array, Box, Shape
from tubalcli.base.errors import InputError, shape_text, unknown

Roles = tuple[str, ...]
Hints = tuple[str | None, ...]
"""Roles, with None where a format does not say."""

ROLES = ("space", "time", "band", "item", "variable")
ORDERED = ("space", "time", "band")  # neighbours along these are alike
MOST_TIMES = 256  # the most unevenly spaced times that a method takes as they are. More are laid on an even grid


class Axes(NamedTuple):
    """What a file's coordinates say beyond the roles."""

    variables: tuple[str, ...] = ()  # the names of the variables, or the name of the only one
    times: Array | None = None  # the times of the frames, if they are unevenly spaced
    around: int | None = None  # the axis of longitude, if it goes all the way round the globe

    def part(self, box: Box, roles: Roles) -> "Axes":
        """Returns the axes of a box within the array.

        Only its times are kept, since a box does not go round the globe.
        """
        times = None if self.times is None else self.times[box[roles.index("time")]]
        return Axes(times=times if times is not None and times.size > 2 else None)


NO_AXES = Axes()


def parse_roles(value: Any) -> Roles:
    """Parses roles from text such as `time,item`, or from a list of such words."""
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
    """Returns the roles of a picture with `order` axes: height, width, then any colours, then frames."""
    return ("space", "space", *(["band"] if colour else []), *["time"] * order)[:order]


def picture_order(roles: Roles) -> list[int]:
    """Returns the order of axes in which pictures are drawn and scored: space first, and bands next.

    Data that do not have exactly two space axes, or that have them first already, keep their order.
    """
    space = axes_of(roles, "space")
    if len(space) != 2 or space == [0, 1]:
        return list(range(len(roles)))
    return space + sorted(set(range(len(roles))) - set(space), key=lambda axis: (roles[axis] != "band", axis))
