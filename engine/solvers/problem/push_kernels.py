"""The passes over squared rows whose duals the values imply. Layouts are explained in `program.kernels`."""

import math

from ...native import F64, I32, I64, U8, helper, kernel, prefetch
from ...native.lanes import LANES, Lanes, if_below, lane, larger, load, pack, same, store, total
from ...program.kernels import AHEAD

_RUNS_AHEAD = 12


@helper
def _prefetch_row(atoms: I32, count: int, width: int, row: int, x: F64, out: F64) -> None:
    for place in range(width):
        prefetch(x, atoms[place * count + row])
        prefetch(out, atoms[place * count + row])


@kernel
def push_rows(atoms: I32, slopes: F64, offsets: F64, weights: F64, layout: I64, sums: F64, x: F64, out: F64) -> None:
    """Adds the gradient of these squared rows at x to out, and their cost to sums."""
    count, width, stop, stride, by_offset, by_weight = layout[1], layout[2], layout[4], layout[5], layout[6], layout[7]
    cost = 0.0
    ahead = AHEAD if layout[8] else 0
    if width == 2 and not stride:
        one, two = slopes[0], slopes[1]
        for row in range(layout[3], stop):
            if 0 < ahead < stop - row:
                _prefetch_row(atoms, count, 2, row + ahead, x, out)
            first, second = atoms[row], atoms[count + row]
            distance = offsets[row * by_offset] + one * x[first] + two * x[second]
            force = 2 * weights[row * by_weight] * (distance if distance > 0 else 0.0)
            cost = cost + force * distance
            out[first] += one * force
            out[second] += two * force
    else:
        for row in range(layout[3], stop):
            if 0 < ahead < stop - row:
                _prefetch_row(atoms, count, width, row + ahead, x, out)
            distance = offsets[row * by_offset]
            if width == 3 and not stride:
                distance += slopes[0] * x[atoms[row]] + slopes[1] * x[atoms[count + row]]
                distance += slopes[2] * x[atoms[2 * count + row]]
            else:
                for place in range(width):
                    distance += slopes[place * count + row if stride else place] * x[atoms[place * count + row]]
            if distance > 0:
                force = 2 * weights[row * by_weight] * distance
                cost = cost + force * distance
                for place in range(width):
                    out[atoms[place * count + row]] += slopes[place * count + row if stride else place] * force
    sums[0] += 0.5 * cost


@kernel
def imply_duals(atoms: I32, slopes: F64, offsets: F64, duals: F64, layout: I64, x: F64, most: float) -> None:
    """If there is a most, only a dual of 0 is replaced, and only by one that is no greater."""
    count, width, stride = layout[1], layout[2], layout[5]
    for row in range(layout[3], layout[4]):
        if duals[row] and most < math.inf:
            continue
        distance = offsets[row * layout[6]]
        for place in range(width):
            distance += slopes[place * count + row if stride else place] * x[atoms[place * count + row]]
        if 2 * distance <= most and (distance > 0 or duals[row]):
            duals[row] = 2 * max(distance, 0.0)


@helper
def _near_end(values: F64, at: int, size: int) -> Lanes:
    """Lanes past the end repeat the last value."""
    last = size - 1
    return pack(values[at], values[min(at + 1, last)], values[min(at + 2, last)], values[min(at + 3, last)])


@helper
def _loaded(values: F64, at: int, stride: int, size: int) -> Lanes:
    if not stride:
        return same(values[at])
    return load(values, at) if at + LANES <= size else _near_end(values, at, size)


@helper
def _add(out: F64, at: int, stride: int, size: int, lanes: Lanes) -> None:
    if not stride:
        out[at] += total(lanes)
    elif at + LANES <= size:
        store(out, at, load(out, at) + lanes)
    else:
        for place in range(size - at):
            out[at + place] += lane(lanes, place)


@helper
def _push_runs(
    firsts: I32, lengths: U8, strides: I64, span: I64, slopes: F64, offsets: F64, weights: F64, layout: I64,
    sums: F64, x: F64, out: F64, width: int, are_plain: bool,
) -> None:  # fmt: skip
    runs, stop, row, size, count = span[0], span[2], span[3], span[4], layout[1]
    by_offset, by_weight = (0, 0) if are_plain else (layout[6], layout[7])
    cost = same(0.0)
    ahead = _RUNS_AHEAD if layout[8] else 0
    for run in range(span[1], stop):
        if 0 < ahead < stop - run:
            for place in range(width):
                atom = firsts[place * runs + run + ahead]
                for end in (atom + 0, atom + 2 * LANES - 1):
                    prefetch(x, end)
                    prefetch(out, end)
        length, done = int(lengths[run]), 0
        while done < length:
            distance = _loaded(offsets, (row + done) * by_offset, by_offset, count)
            for place in range(width):
                stride = 1 if are_plain else strides[place]
                distance = (
                    distance + _loaded(x, firsts[place * runs + run] + done * stride, stride, size) * slopes[place]
                )
            distance = if_below(pack(0.0, 1.0, 2.0, 3.0), float(length - done), larger(distance, 0.0), 0.0)
            force = distance * (_loaded(weights, (row + done) * by_weight, by_weight, count) * 2.0)
            cost = cost + force * distance
            for place in range(width):
                stride = 1 if are_plain else strides[place]
                _add(out, firsts[place * runs + run] + done * stride, stride, size, force * slopes[place])
            done += LANES
        row += length
    sums[0] += 0.5 * total(cost)


@kernel
def push_runs(
    firsts: I32, lengths: U8, strides: I64, span: I64, slopes: F64, offsets: F64, weights: F64, layout: I64,
    sums: F64, x: F64, out: F64,
) -> None:  # fmt: skip
    """As `push_rows`, for rows with the same slopes, in runs whose strides are 0 or 1.

    `span` has the number of runs; the first run and the one after the last; the first row; and the number of atoms.
    """
    if layout[2] == 2 and strides[0] and strides[1] and not layout[6] and not layout[7]:  # compiled for the usual case
        _push_runs(firsts, lengths, strides, span, slopes, offsets, weights, layout, sums, x, out, 2, True)
    else:
        _push_runs(firsts, lengths, strides, span, slopes, offsets, weights, layout, sums, x, out, layout[2], False)
