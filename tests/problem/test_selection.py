import numpy as np
import pytest

from tubalcli.base.arrays import selected


@pytest.mark.parametrize("shape", [(0,), (4, 0), (7,), (300_001,), (3, 200_000), (90, 70, 50)], ids=str)
@pytest.mark.parametrize("rate", [0, 0.4, 1])
def test_selecting_by_position_is_indexing_by_the_mask_in_any_layout(shape, rate):
    rng = np.random.default_rng(0)
    array, mask = rng.integers(256, size=shape, dtype=np.uint8), rng.random(shape) < rate
    for values, chosen in ((array, mask), (array.T, mask.T), (array[::-1], np.broadcast_to(mask[:1], shape))):
        np.testing.assert_array_equal(selected(values, chosen), values[chosen], strict=True)
