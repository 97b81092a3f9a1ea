"""NIfTI volumes, in one file or as a pair. Their header comes back with the result."""

from pathlib import Path

import numpy as np

from tubalcli.base.arrays import Array
from tubalcli.base.errors import InputError, require_extra
from tubalcli.formats.data import Data, admit_shape, to_type
from tubalcli.formats.options import ReadOptions

_LABELS = (1002, 1003)  # the intent codes for a label map and for NeuroNames labels


def read_nifti(path: Path, options: ReadOptions) -> Data:
    nibabel = require_extra("nibabel", "formats", "NIfTI")
    image = nibabel.load(path, mmap=False)
    if isinstance(image, nibabel.Cifti2Image):
        raise InputError(
            "it is CIFTI, whose rows are no grid of voxels; export its matrix as .npy, or a volume as NIfTI"
        )
    admit_shape(image.shape)
    slope, intercept = float(image.dataobj.slope), float(image.dataobj.inter)
    stored = image.dataobj.get_unscaled()
    values = stored if (slope, intercept) == (1, 0) else stored.astype(float) * slope + intercept
    suffix = ".nii.gz" if path.suffix.lower() == ".gz" else path.suffix.lower()

    def write(stem: Path, estimate: Array) -> None:
        new = np.where(estimate == values, stored, to_type((estimate - intercept) / slope, stored.dtype))
        out = type(image)(new, None, image.header)  # given an affine, nibabel may rewrite the header's
        out.header.set_slope_inter(slope, intercept)
        out.to_filename(stem.with_suffix(suffix))

    return Data(
        values,
        write,
        any_shape=False,
        roles=("space", "space", "space", "time", *[None] * stored.ndim)[: stored.ndim],
        classes="intent_code" in image.header and int(image.header["intent_code"]) in _LABELS,
    )
