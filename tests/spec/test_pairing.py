"""A pattern of masks or truths is paired with the dataset's files by name."""

from pathlib import Path

import numpy as np
import pytest

from tubalcli.spec.planner import plan_spec


def planned(entry, *names):
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        np.save(name, np.eye(8))
    Path("spec.yaml").write_text(f"method: tnn\ndataset: {entry}", "utf-8")


@pytest.mark.usefixtures("tubal")
@pytest.mark.parametrize("key", ["missing", "observed", "truth", "keep_empty"])
@pytest.mark.parametrize("pattern", ["other/*.npy", "in/mask_*.npy", "other/?-gt.npy"])
def test_each_file_gets_the_one_of_its_name(key, pattern):
    others = [pattern.replace("*", number).replace("?", number) for number in "0123"]
    planned(f'{{path: "in/?.npy", trust_mask: true, {key}: "{pattern}"}}', "in/1.npy", "in/2.npy", "in/3.npy", *others)
    found = [getattr(cell.run.source, key) for cell in plan_spec(Path("spec.yaml"), None, None).cells]
    assert found == [str(Path(name).absolute()) for name in others[1:]]


@pytest.mark.parametrize("truths", [["a"], ["a", "c"], ["x", "y"]])
def test_a_file_without_its_own_is_refused(tubal, truths):
    planned('{path: "in/*.npy", truth: "gt/*.npy"}', "in/a.npy", "in/b.npy", *(f"gt/{name}.npy" for name in truths))
    tubal("sweep", "spec.yaml", "--dry-run").refused("truth", "gt/*.npy", "named like")
