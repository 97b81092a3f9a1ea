"""DICOM. The oracle is pydicom."""

from pathlib import Path

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_array_equal

from tests.helpers import field
from tests.samples import dicom
from tubalcli import InputError
from tubalcli.formats.reader import read

PIXELS = (30 * field(12)).astype("i2") - 600
QUICK = ("--method", "smooth", "--quiet")
pytestmark = pytest.mark.usefixtures("tubal")


def rescaled(slope, intercept):
    group, values = pydicom.Dataset(), pydicom.Dataset()
    values.RescaleSlope, values.RescaleIntercept = slope, intercept
    group.PixelValueTransformationSequence = [values]
    return group


def test_it_is_read_in_its_units_and_only_its_pixels_change():
    facts = {"RescaleSlope": 2, "RescaleIntercept": -1024, "TextValue": "of a long kind"}
    dicom("a.dcm", PIXELS, **facts)
    dicom("b.dcm", PIXELS + 1, **facts)
    data = read("a.dcm")
    assert_array_equal(data.array, 2 * PIXELS - 1024)
    data.write(Path("recovered"), data.array + 2)
    new, expected = map(pydicom.dcmread, ("recovered.dcm", "b.dcm"))
    assert new.SOPInstanceUID == new.file_meta.MediaStorageSOPInstanceUID != expected.SOPInstanceUID
    expected.SOPInstanceUID, expected.ImageType = new.SOPInstanceUID, ["DERIVED", "SECONDARY"]
    assert list(new) == list(expected)


def test_the_sign_is_that_of_the_high_bit():
    dicom("a.dcm", PIXELS, 12, PixelData=(PIXELS & 0xFFF).tobytes())
    assert PIXELS.min() < 0 and (read("a.dcm").array == PIXELS).all()


@pytest.mark.parametrize(
    ("groups", "slopes"),
    [
        ({"SharedFunctionalGroupsSequence": [rescaled(2, -9)]}, [2, 2]),
        ({"PerFrameFunctionalGroupsSequence": [rescaled(1, -9), rescaled(4, -9)]}, [1, 4]),
    ],
)
def test_a_rescale_in_the_functional_groups_counts(groups, slopes):
    dicom("a.dcm", np.array([PIXELS, PIXELS]), **groups)
    assert_array_equal(read("a.dcm").array, PIXELS[..., None] * slopes - 9)


def test_padding_is_no_part_of_the_picture(tubal):
    pixels = np.where(np.arange(12) < 2, 2000, PIXELS).astype("i2")
    pixels[5, 2] = -2000
    dicom("a.dcm", pixels, PixelPaddingValue=2000)
    assert tubal("fill", "a.dcm", "--missing-value", "-2000", "-o", "b.dcm", *QUICK).status == 0
    filled = pydicom.dcmread("b.dcm").pixel_array
    assert np.count_nonzero(filled != pixels) == 1 and abs(filled[5, 2] - PIXELS[5, 2]) < 60


def test_slices_are_stacked_by_their_position():
    Path("slices").mkdir()
    for name, x in zip("abcd", (5, 0, 10, 2), strict=True):
        place = {"ImagePositionPatient": [x, 0, -x], "ImageOrientationPatient": [0, 1, 0, 0, 0, 1]}
        dicom(f"slices/{name}.dcm", np.full((4, 4), x, "i2"), **place)
    assert read("slices").array[0, 0].tolist() == [0, 2, 5, 10]


def test_compressed_pixels_are_refused():
    dicom("a.dcm", PIXELS)
    file = pydicom.dcmread("a.dcm")
    file.compress(pydicom.uid.RLELossless)
    file.save_as("b.dcm")
    with pytest.raises(InputError, match="compressed"):
        read("b.dcm")
