"""Regularisers. Each is a proximal step, which owns its buffers and warm vectors once it is bound to a shape."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from numbers import Integral
from typing import Any

import numpy as np

from tubalcli.algebra.layout import Layout
from tubalcli.algebra.patches.clips import as_clip, gradient_size
from tubalcli.algebra.patches.denoiser import GroupDenoiser
from tubalcli.algebra.patches.search import Search, usual_reach
from tubalcli.algebra.penalties import Curve, Scaled, make_penalty
from tubalcli.algebra.spectral import SpectralMap
from tubalcli.algebra.svd import Shrinker
from tubalcli.algebra.transforms import Transform, transform_from
from tubalcli.base.arrays import Array, rms
from tubalcli.base.backend.tensors import beside, contiguous, for_any_array, is_tensor, namespace, to_host
from tubalcli.base.errors import InputError, MethodError, shape_text
from tubalcli.base.planes import has_several_planes
from tubalcli.base.threads import in_pieces
from tubalcli.optim.measured import Measured
from tubalcli.optim.workspace import Workspace

_FIRST_OF_GROUPS = 5.0  # the first strength of `Nonlocal`, as a multiple of the root mean square gradient of its start
# How strongly a snapshot's patch search prefers near frames (see `Search.ageing`). A group hides motion that is finer
# than a pixel, and a sum of frames hardly shows it.
_AGEING_IN_A_SNAPSHOT = 0.6


class Prox(ABC):
    """A regulariser f, bound to stacks of one shape."""

    is_convex: bool
    slope: float  # about the norm of a subgradient of f
    spectral: SpectralMap | None = None
    refines = False  # whether it can only improve an estimate that is smooth already

    @abstractmethod
    def __call__(self, point: Array, level: float, out: Array) -> None:
        """Writes the minimiser of level·f(z) + ½‖z − point‖² to `out`."""

    def top(self, centred: Array) -> float:
        """Returns the level under which detail of this centred stack survives the proximal step."""
        return rms(centred)


def lowering(threshold: float) -> Shrinker:
    """Returns the shrinker for soft thresholding of singular values."""
    return lambda s, _: np.maximum(s - threshold, 0)


class Shrinkage(Prox):
    """A proximal step that shrinks singular values. `rule` returns the shrinker for a given threshold."""

    spectral: SpectralMap

    def __init__(self, spectral: SpectralMap, rule: Callable[[float], Shrinker], *, is_convex: bool = False) -> None:
        self.spectral, self.is_convex, self._rule = spectral, is_convex, rule
        self.slope = (spectral.values.shape[1] * spectral.transform.length / spectral.transform.gain) ** 0.5

    def bind(self, image: Layout, space: Workspace) -> Prox:
        return self

    def __call__(self, point: Array, level: float, out: Array) -> None:
        self.spectral(point, self._rule(level), out=out)

    def top(self, centred: Array) -> float:
        return self.spectral.largest_singular_value(contiguous(centred))


@dataclass(frozen=True, eq=False)
class Spectral:
    """The tensor nuclear norm, or a concave penalty on the same singular values.

    Parameters
    ----------
    penalty : str or callable, optional
        A name as for `--penalty`, or a function that gives the penalty of each singular value in an array. The
        values are in units of the threshold. With none, the term is the tensor nuclear norm, and convex.
    transform : str or array_like
        The transform along the tubes: "fft", "dct", "learned", or an orthogonal matrix or its file.
    gamma : float, optional
        The shape of a named penalty.

    Examples
    --------
    >>> import numpy as np
    >>> from tubalcli.optim import Spectral
    >>> tnn, scad, own = Spectral(), Spectral("scad", "dct"), Spectral(np.log1p)
    """

    penalty: str | Callable[[Array], Array] | Curve | None = None
    transform: Any = "fft"
    gamma: float | None = None

    def bind(self, image: Layout, space: Workspace) -> Prox:
        is_made = isinstance(self.transform, Transform)
        spectral = space.new_map(image, self.transform if is_made else transform_from(self.transform, image.tube))
        if self.penalty is None:
            return Shrinkage(spectral, lowering, is_convex=True)
        curve = self.penalty if isinstance(self.penalty, Curve) else make_penalty(str(self.penalty), self.gamma)
        return Shrinkage(spectral, lambda level: lambda s, _: Scaled(curve, level).shrink(s))


class _Soft(Prox):
    is_convex = True

    def __init__(self, image: Layout) -> None:
        self.slope = prod(image.shape) ** 0.5

    def __call__(self, point: Array, level: float, out: Array) -> None:
        xp = namespace(point)
        in_pieces(lambda z, y: xp.subtract(z, xp.clip(z, -level, level, out=y), out=y), point, out)


@dataclass(frozen=True)
class L1:
    """The ℓ1 norm: the sum of the entries' absolute values. Applied to differences, it gives total variation.

    Examples
    --------
    >>> from tubalcli.optim import L1, Difference, Term
    >>> term = Term(L1(), Difference(0))
    """

    def bind(self, image: Layout, space: Workspace) -> Prox:
        return _Soft(image)


class _Own(Prox):
    """A user's function, which gets a copy in the data's order of axes."""

    def __init__(self, function: Callable[[Any, float], Any], image: Layout, *, is_convex: bool, tensors: bool) -> None:
        self._name = getattr(function, "__qualname__", type(function).__name__)
        self._image, self.is_convex = image, is_convex
        self._function, self.slope = for_any_array(function, takes_tensors=tensors), prod(image.shape) ** 0.5

    def __call__(self, point: Array, level: float, out: Array) -> None:
        answer: Any = self._function(self._image.tensor(point), level)
        answer = answer.detach() if is_tensor(answer) else np.asarray(answer)
        is_real = answer.is_floating_point() if is_tensor(answer) else answer.dtype.kind in "fiu"
        if answer.shape != self._image.shape or not is_real:
            raise MethodError(f"{self._name} must return {shape_text(self._image.shape)} real numbers, as it was given")
        if not namespace(answer).isfinite(answer).all():
            raise MethodError(f"{self._name} gave NaN or infinity at the strength {level:.3g}")
        out[...] = beside(out, self._image.stack(answer, f"f{out.itemsize}"))


@dataclass(frozen=True)
class Denoiser:
    """A denoiser in place of a proximal step, such as a pretrained network.

    Parameters
    ----------
    function : callable
        `function(x, strength)` returns `x`, cleaned of noise with the deviation `strength`. Both are in units of the
        largest reading. The strength starts near the data's own deviation, and falls.
    tensors : bool
        Whether `x` is a `torch.Tensor` on the solve's device. By default it is a NumPy array, which a solve on a GPU
        must copy to the host and back at each step.

    Examples
    --------
    >>> from skimage.restoration import denoise_tv_chambolle
    >>> from tubalcli.optim import Denoiser
    >>> denoiser = Denoiser(lambda x, strength: denoise_tv_chambolle(x, strength))
    """

    function: Callable[[Any, float], Any]
    tensors: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError("a Denoiser takes a function of x and a strength")

    def bind(self, image: Layout, space: Workspace) -> Prox:
        return _Own(self.function, image, is_convex=False, tensors=self.tensors)


class _Grouped(_Own):
    refines = True

    def __init__(self, denoiser: GroupDenoiser, image: Layout) -> None:
        super().__init__(denoiser, image, is_convex=False, tensors=False)

    def top(self, centred: Array) -> float:
        return _FIRST_OF_GROUPS * gradient_size(as_clip(to_host(self._image.tensor(centred)), has_frames=False))


@dataclass(frozen=True)
class Nonlocal:
    """Groups of similar patches, each of low tubal rank: the prior of the method `nonlocal`.

    The data's axes must be height x width, then any colours, then any frames. In a clip, the groups follow the motion.
    The term is not convex, and runs on the host. A model that includes it starts from a total variation estimate.

    Parameters
    ----------
    patch, group, stride : int
        A patch's side, the patches in a group, and the pixels between reference patches.
    reach : int, optional
        The radius in pixels within which similar patches are sought. The default is 16, or 8 in a clip.
    span : int
        The number of frames before and after a patch's own that are also searched.

    Examples
    --------
    >>> from tubalcli.optim import Nonlocal, Spectral, Term
    >>> terms = [Term(Spectral()), Term(Nonlocal(), weight=0.1)]
    """

    patch: int = Search().size
    group: int = Search().members
    stride: int = 7
    reach: int | None = None
    span: int = Search().span

    def __post_init__(self) -> None:
        least = {"patch": 2, "group": 4, "stride": 1, "span": 0} | ({} if self.reach is None else {"reach": 2})
        for name, limit in least.items():
            if not isinstance(value := getattr(self, name), Integral) or value < limit:
                raise InputError(f"Nonlocal's {name} is {value!r}; give a whole number from {limit}")

    def search(self, *, has_frames: bool) -> Search:
        return Search(self.patch, self.group, self.reach or usual_reach(has_frames=has_frames), self.span)

    def bind(self, image: Layout, space: Workspace) -> Prox:
        has_frames = has_several_planes(image.shape)
        search = self.search(has_frames=has_frames)
        if isinstance(space.problem, Measured) and space.problem.operator.summed_axes:
            search = search._replace(ageing=_AGEING_IN_A_SNAPSHOT)
        return _Grouped(GroupDenoiser(search, self.stride, has_frames=has_frames), image)


def bound_prox(regulariser: Any, image: Layout, space: Workspace) -> Prox:
    if hasattr(regulariser, "bind"):
        prox: Prox = regulariser.bind(image, space)
        return prox
    is_convex, tensors = (bool(getattr(regulariser, name, False)) for name in ("is_convex", "tensors"))
    return _Own(regulariser.prox, image, is_convex=is_convex, tensors=tensors)
