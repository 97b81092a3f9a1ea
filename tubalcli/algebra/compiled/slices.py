"""The whole spectral map, for complex slices so small that the overhead of a BLAS call would exceed its work.

A group's slices are copied into the lanes. B is a slice or its transpose, whichever is wide. Entry (i, k) of B lies at
i·down + k·across, and its imaginary part after it.
"""

import numpy as np

from tubalcli.algebra.compiled import WIDTH
from tubalcli.algebra.compiled.eigen import FACTORS, TINY, column_at, decompose_group, two_vectors
from tubalcli.algebra.compiled.wide import filled, load, store
from tubalcli.base.arrays import Array
from tubalcli.base.kernels import kernel, part

_RUN = 128  # numbers of a slice that are copied at a time, so that their vectors stay in the first-level cache


@part
def _into_lanes(b: Array, slices: Array) -> None:
    """Copies one slice into each SIMD lane of `b`. Spare lanes repeat the last slice."""
    for start in range(0, len(b), _RUN):
        for lane in range(WIDTH):
            numbers = slices[min(lane, len(slices) - 1)]
            for at in range(start, min(start + _RUN, len(b))):
                b[np.uintp(at), lane] = numbers[np.uintp(at)]


@part
def _out_of_lanes(slices: Array, b: Array) -> None:
    for start in range(0, len(b), _RUN):
        for lane in range(len(slices)):
            for at in range(start, min(start + _RUN, len(b))):
                slices[lane, np.uintp(at)] = b[np.uintp(at), lane]


@part
def _gram(packed: Array, traces: Array, b: Array, n: int, down: int, across: int) -> None:
    """Writes the lower triangle of B·Bᴴ, divided by its trace, to `packed`, and the trace to `traces`."""
    length, trace = len(b) // (2 * n), filled(0)
    for j in range(n):
        for first in range(j, n, 2):  # two entries at a time, to hide the latency of each running sum
            second = min(first + 1, n - 1)
            x_rr = x_ii = x_ir = x_ri = y_rr = y_ii = y_ir = y_ri = filled(0)
            for k in range(0, length * across, across):
                j_re, j_im = load(b, j * down + k), load(b, j * down + k + 1)
                re, im = load(b, first * down + k), load(b, first * down + k + 1)
                x_rr, x_ii, x_ir, x_ri = x_rr + re * j_re, x_ii + im * j_im, x_ir + im * j_re, x_ri + re * j_im
                re, im = load(b, second * down + k), load(b, second * down + k + 1)
                y_rr, y_ii, y_ir, y_ri = y_rr + re * j_re, y_ii + im * j_im, y_ir + im * j_re, y_ri + re * j_im
            store(packed, column_at(n, j) + 2 * first, x_rr + x_ii)
            store(packed, column_at(n, j) + 2 * first + 1, x_ir - x_ri)
            store(packed, column_at(n, j) + 2 * second, y_rr + y_ii)
            store(packed, column_at(n, j) + 2 * second + 1, y_ir - y_ri)
        trace = trace + load(packed, column_at(n, j) + 2 * j)
    store(traces, 0, trace)
    scale = filled(1) / (trace + filled(TINY**2))
    for at in range(len(packed)):
        store(packed, at, load(packed, at) * scale)


@kernel(f"b1(f4[:, ::1], f4[:, :, ::1], intp, intp, {FACTORS}, f4[:, ::1], f4[:, ::1])")
def decompose(
    slices: Array,
    b: Array,
    down: int,
    across: int,
    packed: Array,
    taus: Array,
    bases: Array,
    values: Array,
    work: Array,
) -> bool:
    """Decomposes the slices' Gram matrices, `WIDTH` at a time. Returns False if the QL sweeps did not converge."""
    for group in range(len(packed)):
        own, traces = slice(group * WIDTH, (group + 1) * WIDTH), work[-1]
        _into_lanes(b[group], slices[own])
        _gram(packed[group], traces, b[group], values.shape[1], down, across)
        if not decompose_group(packed[group], taus[group], bases[group], work, traces, values[own]):
            return False
    return True


@part
def _add_two(projector: Array, z: Array, gains: Array, n: int) -> None:
    """Adds g·z·zᴴ for two vectors, to the upper triangle."""
    for i in range(n):
        a_re, a_im = load(gains, 0) * load(z, 2 * i), load(gains, 0) * load(z, 2 * i + 1)
        b_re, b_im = load(gains, 1) * load(z, 2 * (n + i)), load(gains, 1) * load(z, 2 * (n + i) + 1)
        for k in range(2 * i, 2 * n, 2):
            c_re, c_im, d_re, d_im = load(z, k), load(z, k + 1), load(z, 2 * n + k), load(z, 2 * n + k + 1)
            at = 2 * n * i + k
            store(projector, at, load(projector, at) + a_re * c_re + a_im * c_im + b_re * d_re + b_im * d_im)
            store(projector, at + 1, load(projector, at + 1) + a_im * c_re - a_re * c_im + b_im * d_re - b_re * d_im)


@part
def _project(b: Array, projector: Array, columns: Array, n: int, down: int, across: int) -> None:
    """B ← P·B, from P's upper triangle."""
    for i in range(n):
        for k in range(i):
            store(projector, 2 * (n * i + k), load(projector, 2 * (n * k + i)))
            store(projector, 2 * (n * i + k) + 1, filled(0) - load(projector, 2 * (n * k + i) + 1))
    length = len(b) // (2 * n)
    for j in range(0, length, 2):  # two columns at a time, so that each entry of P is loaded half as often
        first, second = j * across, min(j + 1, length - 1) * across
        for k in range(n):
            for each, at in enumerate((first, first + 1, second, second + 1)):
                store(columns, 4 * k + each, load(b, at + k * down))
        for i in range(n):
            x_rr = x_ii = x_ir = x_ri = y_rr = y_ii = y_ir = y_ri = filled(0)
            for k in range(n):
                p_re, p_im = load(projector, 2 * (n * i + k)), load(projector, 2 * (n * i + k) + 1)
                re, im = load(columns, 4 * k), load(columns, 4 * k + 1)
                x_rr, x_ii, x_ir, x_ri = x_rr + p_re * re, x_ii + p_im * im, x_ir + p_im * re, x_ri + p_re * im
                re, im = load(columns, 4 * k + 2), load(columns, 4 * k + 3)
                y_rr, y_ii, y_ir, y_ri = y_rr + p_re * re, y_ii + p_im * im, y_ir + p_im * re, y_ri + p_re * im
            store(b, first + i * down, x_rr - x_ii)
            store(b, first + i * down + 1, x_ir + x_ri)
            store(b, second + i * down, y_rr - y_ii)
            store(b, second + i * down + 1, y_ir + y_ri)


@kernel(f"void(f4[:, ::1], f4[:, :, ::1], intp, intp, {FACTORS}, intp[:, ::1], f4[:, ::1], intp[::1], f4[:, ::1])")
def scale(
    slices: Array,
    b: Array,
    down: int,
    across: int,
    packed: Array,
    taus: Array,
    bases: Array,
    order: Array,
    gains: Array,
    ranks: Array,
    work: Array,
) -> None:
    """Scales slice m along its singular vector order[m, j] by gains[m, j], which is 0 from ranks[m] on."""
    n = order.shape[1]
    pair, projector = work[4 * n : 4 * n + 2], work[4 * n + 2 :]
    for group in range(len(packed)):
        own = slice(group * WIDTH, (group + 1) * WIDTH)
        projector[:] = 0
        for start in range(0, ranks[own].max(), 2):
            two_vectors(work, order[own], start, packed[group], taus[group], bases[group])
            pair[:] = 0
            for lane, row in enumerate(gains[own]):
                for j in range(min(2, n - start)):
                    pair[j, lane] = row[start + j]
            _add_two(projector, work, pair, n)
        _project(b[group], projector, work, n, down, across)
        _out_of_lanes(slices[own], b[group])
