"""Downloads. A file takes its name only once it is whole, and its checksum is right."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Literal
from urllib.error import URLError
from urllib.parse import urlsplit
from urllib.request import urlopen

import numpy as np

from tubalcli.base.code import sha256
from tubalcli.base.errors import InputError
from tubalcli.datasets.catalogue import Download, File
from tubalcli.datasets.checksums import checksum
from tubalcli.run.writing import remove_abandoned, staged

HOST = "https://raw.githubusercontent.com"
_PATIENCE = 30  # a download times out after this many seconds without a byte
_PIECE = 1 << 16  # bytes that are read at a time
_RETRIES = 5
_BUSY = (429, 500, 502, 503, 504)  # the HTTP statuses after which a request is retried

State = Literal["right", "absent", "different", "unchecked"]


class FetchError(InputError):
    """A file could not be downloaded or converted. No partial copy of it is left."""


def state_of(file: File) -> State:
    if not file.is_there:
        return "absent"
    if (expected := file.set.checksums[file.path]) is None:
        return "unchecked"
    return "right" if file.location.is_file() and checksum(file.location) == expected else "different"


def lacking(file: File) -> Iterator[File]:
    """Yields the files to download, and then the file to convert, so that `file` is present and correct."""
    is_right = state_of(file) == "right"
    for source in sources_of(file):
        if source.is_there or not is_right:
            yield from lacking(source)
    if not is_right:
        yield file


def sources_of(file: File) -> list[File]:
    """Returns the downloads from which `file` is converted, or none if it is not a converted file."""
    return [file._replace(path=each.path) for each in file.set.downloads if file.path == file.set.gives]


def download_of(file: File) -> Download | None:
    return next((each for each in file.set.downloads if each.path == file.path), None)


def fetch(file: File, on_bytes: Callable[[int], None]) -> None:
    """Downloads `file`, or converts it from existing downloads. `on_bytes` gets the bytes received so far."""
    remove_abandoned(file.folder)
    with staged(file.folder) as scratch:
        target = scratch / file.path
        target.parent.mkdir()
        if download := download_of(file):
            _download(download, target, on_bytes)
        else:
            _convert(file, target)


def _pieces_at(address: str) -> Generator[bytes, None, None]:
    from requests import Session
    from requests.adapters import HTTPAdapter, Retry

    if address.startswith("file:"):
        with urlopen(address) as file:
            yield from iter(partial(file.read, _PIECE), b"")
        return
    retries = Retry(_RETRIES, connect=1, status_forcelist=_BUSY, backoff_factor=0.5, raise_on_status=False)
    with Session() as session:
        session.mount(f"{urlsplit(address).scheme}://", HTTPAdapter(max_retries=retries))
        response = session.get(address, stream=True, timeout=_PATIENCE)
        response.raise_for_status()
        yield from response.iter_content(_PIECE)


def _download(download: Download, target: Path, on_bytes: Callable[[int], None]) -> None:
    from requests import RequestException

    address = f"{(os.environ.get('TUBAL_DATA_MIRROR') or HOST).rstrip('/')}/{download.address}"
    try:
        with target.open("wb") as file, closing(_pieces_at(address)) as pieces:
            for piece in pieces:
                file.write(piece)
                if file.tell() > download.size:  # it cannot be the listed file, however long it goes on
                    break
                on_bytes(file.tell())
    except URLError as error:
        raise FetchError(
            f"{download.path} cannot be read from {address} ({_root_cause(error)}); check that folder"
        ) from None
    except RequestException as error:
        cause = f"it answers {error.response.status_code}" if error.response is not None else _root_cause(error)
        hint = "check the network, or name a mirror in TUBAL_DATA_MIRROR. The same command goes on from here"
        raise FetchError(f"{download.path} cannot be downloaded from {address} ({cause}); {hint}") from None
    if sha256(target) != download.checksum:
        hint = "it was not kept. Try again, or name another mirror in TUBAL_DATA_MIRROR"
        raise FetchError(f"{download.path} has a wrong checksum as it came from {address}; {hint}")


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
