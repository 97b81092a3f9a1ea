"""Grey, uncompressed DICOM, through pydicom. Values are in the file's rescaled units."""

import warnings
from copy import deepcopy
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom.pixels import pixel_array
from pydicom.uid import generate_uid

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError
from tubalcli.formats.codes import with_fills
from tubalcli.formats.data import Data, admit_shape
from tubalcli.formats.options import ReadOptions

_ACROSS = (1, 0, 0, 0, 1, 0)  # the default orientation, for a slice that gives none


def _rescale(file: Any, frame: int) -> tuple[float, float]:
    """Returns a frame's rescale slope and intercept: its own, or else the shared ones, or else the file's."""
    groups = [*file.get("PerFrameFunctionalGroupsSequence", ())[frame : frame + 1]]
    groups += file.get("SharedFunctionalGroupsSequence", ())
    facts = next((each for group in groups for each in group.get("PixelValueTransformationSequence", ())), file)
    return float(facts.get("RescaleSlope") or 1), float(facts.get("RescaleIntercept") or 0)


def _padding(file: Any, stored: Array) -> Array:
    """Returns a mask of the padding pixels, which are not part of the picture."""
    ends = [file.get(key) for key in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    ends = [np.frombuffer(end, stored.dtype)[0] if isinstance(end, bytes) else end for end in ends if end is not None]
    return (min(ends) <= stored) & (stored <= max(ends)) if ends else np.zeros(stored.shape, bool)


def _mark_as_derived(file: Any) -> None:
    """Marks a file as a derived image with a new UID, as changed pixels require (PS3.3, C.7.6.1.1.2).

    The UID is computed from the old UID and the pixels, so a rerun gives the same one.
    """
    uid = generate_uid(entropy_srcs=[str(file.get("SOPInstanceUID")), sha256(file.PixelData).hexdigest()])
    file.SOPInstanceUID = file.file_meta.MediaStorageSOPInstanceUID = uid
    file.ImageType = file.get("ImageType") or ["DERIVED", "SECONDARY"]
    for element in (file["ImageType"], *(each for each in file.iterall() if each.keyword == "FrameType")):
        element.value = ["DERIVED", *(element.value[1:] if element.VM > 1 else ())]


def slice_position(path: Path) -> float | None:
    """Returns a slice's position along its own normal, or None if the file gives no position."""
    with warnings.catch_warnings(action="ignore"):
        file = pydicom.dcmread(path, stop_before_pixels=True)
    if not file.get("ImagePositionPatient"):
        return None
    normal = np.cross(*np.array(file.get("ImageOrientationPatient") or _ACROSS, float).reshape(2, 3))
    return float(normal @ np.array(file.ImagePositionPatient, float))


def read_dicom(path: Path, options: ReadOptions) -> Data:
    with warnings.catch_warnings(action="ignore"):
        file = pydicom.dcmread(path)
        syntax, count = file.file_meta.TransferSyntaxUID, int(file.get("NumberOfFrames") or 1)
        if syntax.is_compressed or not syntax.is_little_endian:
            raise InputError("its pixels are compressed or big-endian; save it as explicit little-endian DICOM")
        if "PixelData" not in file or file.get("SamplesPerPixel", 1) > 1 or file.BitsAllocated < 8:
            raise InputError("only whole, grey DICOM pictures are read; convert it to TIFF")
        admit_shape(shape := (count, file.Rows, file.Columns))
        frames = pixel_array(file, photometric_interpretation="MONOCHROME2", samples_per_pixel=1).reshape(shape)
    stored, content = np.moveaxis(frames, 0, -1), bytes(file.PixelData)
    slopes, intercepts = np.array([_rescale(file, frame) for frame in range(count)]).T
    values = stored if (slopes == 1).all() and not intercepts.any() else stored * slopes + intercepts
    outside, top = _padding(file, stored), 2 ** (file.BitsStored - file.PixelRepresentation)
    limits = (-top * file.PixelRepresentation, top - 1)

    def write(stem: Path, estimate: Array) -> None:
        """Writes the filled file. Each reading keeps its exact bits, including the unused ones."""
        estimate = np.atleast_3d(estimate)
        raw = np.moveaxis(np.frombuffer(content, stored.dtype, stored.size).reshape(shape), 0, -1)
        same = (values == estimate) | np.isnan(estimate)
        counts = np.nan_to_num((estimate - intercepts) / slopes)
        new = with_fills(raw, same, counts, list(stored[outside][:1]), limits, same)
        with warnings.catch_warnings(action="ignore"):
            result = deepcopy(file)
            result.PixelData = np.moveaxis(new, -1, 0).tobytes() + content[new.nbytes :]
            if result.PixelData != content:
                _mark_as_derived(result)
            result.save_as(stem.with_name(f"{stem.name}.dcm"))

    array, outside_of_it = (each if count > 1 else each[..., 0] for each in (values, outside))
    return Data(
        array,
        write,
        ~outside_of_it,
        colour=False,
        any_shape=False,
        takes_nan=True,
        classes=file.get("PhotometricInterpretation") == "PALETTE COLOR",
        roles=("space", "space", None)[: array.ndim],
        notes=("its values are filled as stored; its modality look-up table stays in the file",)
        * ("ModalityLUTSequence" in file),
        outside=outside_of_it if outside.any() else None,
    )
