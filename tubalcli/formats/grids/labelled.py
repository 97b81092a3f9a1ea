"""What an xarray variable's coordinates say: the roles of its axes, and its place on a map."""

import re
from typing import Any

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.roles import Hints
from tubalcli.base.table import uneven
from tubalcli.formats.data import Data
from tubalcli.formats.maps import Coordinate, Map

_NAMES = {
    "north": r"(nav_|r|x|grid_)?lat(itude)?(_?\w{1,3})?|n?[yj](_?(rho|c|t|dim))?|south_north|northing|rows?"
    r"|.*_y_coordinate",
    "east": r"(nav_|r|x|grid_)?lon(gitude)?(_?\w{1,3})?|n?[xi](_?(rho|c|t|dim))?|west_east|easting|col(umn)?s?"
    r"|.*_x_coordinate",
    "up": r"z|zlev|depth\w?|height|altitude|p?lev(el)?s?|pressure(_level)?|bottom_top|air_pressure",
    "time": r"t|\w*time\w*|date|day|month|year|hour|step",
    "band": r"bands?|wavelengths?|channels?|wvl|frequency|radiation_wavelength",
    "item": r"n?(station|site|sensor|gauge|location|member|ensemble|realization|subject)s?(_?id)?|number|id",
    "variable": r"variables?|parameters?",
}
_AXES = {"Y": "north", "X": "east", "Z": "up", "T": "time"}
_UNITS = {"north": r"degrees?[ _]?n(orth)?", "east": r"degrees?[ _]?e(ast)?", "time": r"\w+ since .*"}
_REFERENCES = ("bounds", "climatology", "coordinates", "grid_mapping", "ancillary_variables", "cell_measures")
_SPACE = ("north", "east", "up")


def _kind(variable: Any, dimension: str) -> str | None:
    # `coords.get` would invent a coordinate for a dimension with none.
    coordinate = dict(variable.coords).get(dimension)
    attributes = {} if coordinate is None else coordinate.attrs
    if coordinate is not None and coordinate.dtype.kind in "Mm":
        return "time"
    if kind := _AXES.get(str(attributes.get("axis")).upper()):
        return kind
    for text, patterns in (
        (attributes.get("units"), _UNITS),
        (attributes.get("standard_name"), _NAMES),
        (dimension, _NAMES),
    ):
        for kind, pattern in patterns.items():
            if re.fullmatch(pattern, str(text).lower()):
                return kind
    for other in variable.coords.values():  # a curvilinear grid has two-dimensional latitudes and longitudes
        marks = (str(other.attrs.get("units")), _UNITS), (str(other.attrs.get("standard_name", other.name)), _NAMES)
        if (
            other.ndim == 2
            and dimension in other.dims
            and any(re.fullmatch(by["north"], mark.lower()) for mark, by in marks)
        ):
            return ("north", "east")[other.dims.index(dimension)]
    return "item" if coordinate is not None and coordinate.dtype.kind in "SUO" else None


def roles_of(variable: Any) -> Hints:
    """Returns the role of each axis. A spatial axis of length 1 has no neighbours, so its role is "item"."""
    kinds = [_kind(variable, dimension) for dimension in variable.dims]
    roles = [("space" if n > 1 else "item") if k in _SPACE else k for k, n in zip(kinds, variable.shape, strict=True)]
    return tuple(roles) if any(roles) else ()


def _numbers(variable: Any, dimension: str) -> Array | None:
    values = variable.coords[dimension].to_numpy() if dimension in variable.coords else np.array(None)
    if values.dtype.kind in "Mm":
        values = (values - values[0]) / np.timedelta64(1, "s")
    steps = np.diff(values.astype(float)) if values.dtype.kind in "iuf" else np.zeros(1)
    return values.astype(float) if (steps > 0).all() or (steps < 0).all() else None


def uneven_times(variable: Any) -> Array | None:
    times = [_numbers(variable, name) for name in variable.dims if _kind(variable, name) == "time"]
    return uneven(times[0]) if len(times) == 1 and times[0] is not None else None


def _titled(name: object, attributes: Any) -> str:
    return f"{name} ({attributes['units']})" if attributes.get("units") else str(name)


def _position_names(variable: Any, dimension: str) -> list[str]:
    import xarray as xr

    coordinate = variable.coords[dimension].variable
    try:
        values = xr.coders.CFDatetimeCoder().decode(coordinate.to_base_variable()).to_numpy()
    except (ValueError, OverflowError):
        values = coordinate.to_numpy()
    if values.dtype.kind == "M":
        return [str(value).replace("T", " ").removesuffix(" 00:00") for value in values.astype("datetime64[m]")]
    return [f"{dimension} {value}" for value in values]


def map_of(variable: Any) -> Map | None:
    kinds = {_kind(variable, dimension): dimension for dimension in variable.dims if variable.sizes[dimension] > 1}
    if "north" not in kinds or "east" not in kinds:
        return None

    def coordinate(dimension: str) -> Coordinate:
        values, axis = _numbers(variable, dimension), variable.dims.index(dimension)
        if values is None:
            return Coordinate(axis, np.arange(variable.shape[axis], dtype=float), f"{dimension} (position)")
        return Coordinate(axis, values, _titled(dimension, variable.coords[dimension].attrs))

    north, east = coordinate(kinds["north"]), coordinate(kinds["east"])
    others = [name for name in variable.dims if name in variable.coords and name not in (kinds["north"], kinds["east"])]
    return Map(
        north,
        east,
        _titled(variable.name or "", variable.attrs),
        in_degrees=bool(re.search("degree|^lat", north.label.lower())) and "position" not in north.label,
        frames={variable.dims.index(name): _position_names(variable, name) for name in others},
    )


def holds_classes(variable: Any) -> bool:
    kind = variable.encoding.get("dtype", variable.dtype)
    return bool({"flag_values", "flag_masks"} & variable.attrs.keys()) or "enum" in (np.dtype(kind).metadata or ())


def described(variable: Any, values: Array, known: Array) -> Data:
    """Builds a variable's `Data` from its decoded values and what its coordinates say."""
    return Data(
        values,
        present=known,
        roles=roles_of(variable),
        readings=True,
        classes=holds_classes(variable),
        map=map_of(variable),
        dimensions=tuple(variable.dims),
        variables=(str(variable.name),) if variable.name else (),
        times=uneven_times(variable),
    )


def describes_others(group: Any) -> set[str]:
    """Returns the names of a dataset's auxiliary variables: coordinates, their bounds, quality flags and the like."""
    variables = group.variables.values()
    texts = (str(v.attrs.get(key) or v.encoding.get(key, "")) for v in variables for key in _REFERENCES)
    named = {word for text in texts for word in text.split()}
    return named | set(group.coords) | {name for name, v in group.variables.items() if holds_classes(v)}
