"""Downloads through pooch. A file takes its name only once it is whole, and its checksum is right."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from tubalcli.base.errors import InputError
from tubalcli.datasets.catalogue import Download, File
from tubalcli.datasets.checksums import checksum
from tubalcli.run.writing import remove_abandoned, staged

HOST = "https://raw.githubusercontent.com"
_PATIENCE = 30  # seconds without a byte

State = Literal["right", "absent", "different", "unchecked"]


class FetchError(InputError):
    """A file could not be had. Nothing of it is left."""


def state_of(file: File) -> State:
    if not file.is_there:
        return "absent"
    if (expected := file.set.checksums[file.path]) is None:
        return "unchecked"
    return "right" if file.location.is_file() and checksum(file.location) == expected else "different"


def lacking(file: File) -> Iterator[File]:
    """What must be downloaded or converted for this file to be right, in that order."""
    is_right = state_of(file) == "right"
    for source in sources_of(file):
        if source.is_there or not is_right:
            yield from lacking(source)
    if not is_right:
        yield file


def sources_of(file: File) -> list[File]:
    """The downloads that it is converted from."""
    return [file._replace(path=each.path) for each in file.set.downloads if file.path == file.set.gives]


def download_of(file: File) -> Download | None:
    return next((each for each in file.set.downloads if each.path == file.path), None)


def fetch(file: File, on_bytes: Callable[[int], None]) -> None:
    """Download it, or convert it from downloads that are there. `on_bytes` is told how many have come so far."""
    remove_abandoned(file.folder)
    with staged(file.folder) as scratch:
        target = scratch / file.path
        target.parent.mkdir()
        if download := download_of(file):
            _download(download, target, on_bytes)
        else:
            _convert(file, target)


class _Counter:
    """What pooch takes for a progress bar."""

    def __init__(self, tell: Callable[[int], None]) -> None:
        self._tell, self._count = tell, 0

    def update(self, count: int) -> None:
        self._count += count
        self._tell(self._count)

    def reset(self) -> None:
        self._count = 0

    def close(self) -> None:
        pass


def _download(download: Download, target: Path, on_bytes: Callable[[int], None]) -> None:
    import pooch
    from requests import RequestException

    pooch.get_logger().setLevel("ERROR")
    address = f"{(os.environ.get('TUBAL_DATA_MIRROR') or HOST).rstrip('/')}/{download.address}"
    downloader = pooch.HTTPDownloader(progressbar=_Counter(on_bytes), chunk_size=2**16, timeout=_PATIENCE)
    try:
        pooch.retrieve(address, f"sha256:{download.checksum}", target.name, target.parent, downloader=downloader)
    except RequestException as error:
        cause = f"it answers {error.response.status_code}" if error.response is not None else _root_cause(error)
        hint = "check the network, or name a mirror in TUBAL_DATA_MIRROR. The same command goes on from here"
        raise FetchError(f"{download.path} cannot be downloaded from {address} ({cause}); {hint}") from None
    except ValueError:
        hint = "it was not kept. Try again, or name another mirror in TUBAL_DATA_MIRROR"
        raise FetchError(f"{download.path} has a wrong checksum as it came from {address}; {hint}") from None


def _root_cause(error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return getattr(error, "strerror", None) or str(error)


def _convert(file: File, target: Path) -> None:
    from tubalcli.datasets.conversions import CONVERSIONS

    content = CONVERSIONS[file.set.name](*(source.location for source in sources_of(file)))
    if isinstance(content, bytes):
        target.write_bytes(content)
    else:
        np.savez_compressed(target, **content)  # type: ignore[arg-type]
    if checksum(target) != file.set.checksum:
        raise FetchError(f"{file.path} has a wrong checksum once it is converted, so it was not kept; please report it")
