"""Opens the formats that can be read a box at a time: `.npy`, GeoTIFF, NetCDF and Zarr."""

from collections.abc import Iterator
from contextlib import contextmanager

from tubalcli.base.errors import InputError
from tubalcli.formats.grids.store import Store
from tubalcli.formats.kinds import NETCDF, ZARR, identify, refusing
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import locate


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns any failure in reading into an error that names the file."""
    try:
        with refusing("file"):
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def open_store(name: str, var: str | None) -> Store | None:
    """Opens a file for reading box by box, and reads only its header.

    Returns None if its format does not allow that, or if several variables are chosen.
    """
    path = locate(name)
    with reading(name):
        form = identify(path)
        if form.name == "NumPy":
            from tubalcli.formats.grids.npy_boxes import NpyBoxes

            return NpyBoxes(path)
        if form.name == "TIFF":
            from tubalcli.formats.pictures.tiff import geotiff_store

            return geotiff_store(path)
        if form in (NETCDF, ZARR):
            from tubalcli.formats.grids.netcdf import NetCdf, Zarr

            store = (NetCdf if form is NETCDF else Zarr)(path, ReadOptions(var=var))
            return store if store.is_single else None
    return None
