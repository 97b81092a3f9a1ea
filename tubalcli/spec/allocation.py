"""What a sweep asks SLURM for: a spec's `slurm:` block."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field

from tubalcli.base.settings import Settings, written_as
from tubalcli.spec.yaml_reader import listed

_NAME = r"[\w.,:@+/-]+"
_TIME = r"(\d+-)?\d+(:\d+){0,2}|(?i:infinite|unlimited)"


_Directive = Annotated[str, written_as(r"--?\w[^\0-\x1f]*", "a directive", "--qos=short, on one line")]


class Allocation(Settings):
    partition: Annotated[str, written_as(_NAME, "partition", "short")] | None = None
    account: Annotated[str, written_as(_NAME, "account", "my-project")] | None = None
    time: Annotated[str, written_as(_TIME, "time", "12:00:00 or 2-00:00:00")] | None = None
    memory: Annotated[str, written_as(r"(?i)\d+([kmgt]b?)?", "memory", "8G")] | None = None
    cpus: int = Field(default=1, ge=1)
    gpus: int | None = Field(default=None, ge=1)  # the GPUs for each array task
    tasks: int = Field(default=100, ge=1)  # the most array tasks
    throttle: int | None = Field(default=None, ge=1)
    setup: Annotated[tuple[str, ...], BeforeValidator(listed)] = ()
    directives: Annotated[tuple[_Directive, ...], BeforeValidator(listed)] = ()

    @property
    def has_a_gpu_directive(self) -> bool:
        """Whether the user has asked for GPUs in their cluster's own way, such as by their make."""
        return any(re.match(r"--gres\b.*gpu|--gpus|-G", directive) for directive in self.directives)
