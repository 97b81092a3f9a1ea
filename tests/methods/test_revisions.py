"""A sweep reuses a run while its method's revision stands, so a result may not move without a new revision."""

import json

import pytest

from tests.helpers import EVERY_METHOD
from tests.revisions import PINS, results_of
from tubalcli.methods.table import find_method

ROUNDING = 0.01  # dB, between processors
SENSITIVE = {"auto": 0.1, "spc": 0.2, "kbr": 0.5, "bcpf": 0.05, "lrtfr": 0.05}  # rounding changes their choices


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_its_results_are_those_of_its_revision(method):
    pinned = json.loads(PINS.read_text("utf-8"))[method]
    assert find_method(method).revision == pinned["revision"], "run: python -m tests.revisions"
    expected = pytest.approx(pinned["psnr"], abs=SENSITIVE.get(method, ROUNDING))
    assert results_of(method) == expected, "raise its revision, and run: python -m tests.revisions"
