"""One run from one input: what `tubal complete` does before it solves."""

from collections.abc import Mapping
from typing import Any

from tubalcli.base.errors import shape_text
from tubalcli.damage.recipe import Damage
from tubalcli.methods.table import find_method
from tubalcli.metrics.conventions import Conventions
from tubalcli.run.identity import Run
from tubalcli.run.inputs import RunInput
from tubalcli.run.source import Source
from tubalcli.solver.driver import admit


def requested_run(
    source: Source, damage: Damage, seed: int, name: str, given: Mapping[str, Any], conventions: Conventions
) -> tuple[Run, RunInput, list[str]]:
    """The run, its data, and what the user should be told about them."""
    method = find_method(name)
    method.resolve(given)  # refuse a wrong one before a large file is read
    loaded = source.load(seed)
    shape, complete = loaded.data.array.shape, bool(loaded.known.all())
    parameters = method.resolve({**method.defaults(readings=loaded.data.readings and not damage.noise), **given})
    admit(method, shape, parameters)
    resolved = damage.resolved(has_gaps=source.has_gaps(loaded))
    inputs = RunInput.prepare(loaded, resolved, seed, source.path)
    run = Run(
        source=source,
        content=source.identity(),
        damage=resolved,
        seed=seed,
        method=method.name,
        revision=method.revision,
        parameters=parameters.model_dump(mode="json"),
        conventions=conventions,
    )
    notes = [f"{source.path}: {shape_text(shape)}, {inputs.problem.rate:.1%} observed"]
    if not all(loaded.hints or [None]):
        notes.append(f"its axes are taken to be {','.join(inputs.problem.roles)}; --roles says otherwise")
    notes += [*loaded.data.notes, *inputs.notes]
    if resolved.mask_type and not (damage.mask_type or damage.sampling_rate):
        notes.append(
            "it has no gaps, so this is an experiment: half of the entries are hidden, and the result is scored"
        )
    if source.names_gaps and complete:
        notes.append("warning: the mask or missing value marks no entry as a gap")
    return run, inputs, notes
