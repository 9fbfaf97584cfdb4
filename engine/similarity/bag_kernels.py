"""The loops over bags of features. A bag lists its features from the rarest on, each as often as it occurs."""

import numpy as np

from ..native import F64, I32, I64, helper, kernel

# Cosines count as tied if they agree to this many places. A key holds one so rounded, and then a place.
PLACES = 9
_STEPS, _SHIFT = 10.0**PLACES, 1 << 32
_SLACK = 2e-9
_FIRST_TRIES = 20


@kernel
def count_holders(offsets: I64, features: I32, bags: I64, count: int, holders: I64) -> None:
    """In how many of the bags each feature is."""
    for bag in range(count):
        last = -1
        for at in range(offsets[bags[bag]], offsets[bags[bag] + 1]):
            holders[features[at]] += features[at] != last
            last = features[at]


@helper
def _product(offsets: I64, features: I32, weights: F64, one: int, other: int) -> float:
    total, start, stop = 0.0, offsets[other], offsets[other + 1]
    for at in range(offsets[one], offsets[one + 1]):
        while start < stop and features[start] < features[at]:
            start += 1
        there = start
        while there < stop and features[there] == features[at]:
            total += weights[features[at]]
            there += 1
    return total


@kernel
def products(offsets: I64, features: I32, weights: F64, left: I64, right: I64, count: int, out: F64) -> None:
    """`weights` has the square of each feature's idf."""
    for pair in range(count):
        out[pair] = _product(offsets, features, weights, left[pair], right[pair])


@kernel
def count_postings(offsets: I64, features: I32, bags: I64, count: int, sizes: I64) -> None:
    for bag in range(count):
        for at in range(offsets[bags[bag]], offsets[bags[bag] + 1]):
            sizes[features[at]] += 1


@kernel
def fill_postings(offsets: I64, features: I32, bags: I64, count: int, free: I64, stops: I64, postings: I32) -> None:
    """A feature that was given no room gets no postings."""
    for bag in range(count):
        for at in range(offsets[bags[bag]], offsets[bags[bag] + 1]):
            if free[features[at]] < stops[features[at]]:
                postings[free[features[at]]] = bag
                free[features[at]] += 1


@helper
def _key(value: float, place: int) -> int:
    return np.int64(value * _STEPS + 0.5) * _SHIFT + (_SHIFT - 1 - place)  # type: ignore[return-value]


@helper
def _offer(heap: I64, base: int, size: int, most: int, key: int) -> int:
    """Keep the highest keys, with the least of them first. Returns the new size."""
    if size < most:
        at = size
        while at and heap[base + (at - 1) // 2] > key:
            heap[base + at], at = heap[base + (at - 1) // 2], (at - 1) // 2
        heap[base + at] = key
        return size + 1
    if key > heap[base]:
        at = 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            child += child + 1 < size and heap[base + child + 1] < heap[base + child]
            if heap[base + child] >= key:
                break
            heap[base + at], at = heap[base + child], child
        heap[base + at] = key
    return size


@helper
def _dot(offsets: I64, features: I32, query: F64, bag: int) -> float:
    total = 0.0
    for at in range(offsets[bag], offsets[bag + 1]):
        total += query[features[at]]
    return total


@kernel
def search(
    offsets: I64, features: I32, weights: F64, scales: F64, left: I64, count: int, right: I64, right_scales: F64,
    starts: I64, postings: I32, most: int, floor: float, budget: int, is_exact: int,
    query: F64, sums: F64, touched: I32, best: I64, keys: I64, ends: I64,
) -> None:  # fmt: skip
    """For each left bag, the keys of the `most` nearest right ones.

    The postings of the rarest features are read, up to the budget, and the bags that lead are measured in full.
    An exact search then reads on while the other features could bring in a bag that has not been seen.
    `scales` are the inverses of the bags' lengths. `query` and `sums` come as zeros, and are left so.
    """
    used = 0
    for one in range(count):
        bag = left[one]
        at, stop, scale = offsets[bag], offsets[bag + 1], scales[bag]
        for each in range(at, stop):
            query[features[each]] += weights[features[each]] * scale
        seen = size = work = 0
        rest, least = 1.0, floor  # the first is the squared length of the features that are not read yet
        for is_last in range(1 + is_exact):
            # Reading on to half the bound leaves few bags that must be measured.
            while at < stop and 4 * rest >= least * least:
                feature = features[at]
                work += starts[feature + 1] - starts[feature]
                if not is_last and work > budget:
                    break
                share = query[feature]
                for posting in range(starts[feature], starts[feature + 1]):
                    place = postings[posting]
                    touched[seen] = place
                    seen += sums[place] == 0  # type: ignore[assignment]
                    sums[place] += share if sums[place] >= 0 else 0.0
                rest -= share * share / weights[feature]
                while at < stop and features[at] == feature:
                    at += 1
            tries = 0
            if not is_last:
                for each in range(seen):
                    key = _key(sums[touched[each]] * right_scales[touched[each]], touched[each])
                    tries = _offer(best, 0, tries, 3 * most + _FIRST_TRIES, key)
            reach = np.sqrt(max(rest, 0.0) + 1e-12) if at < stop else 0.0
            for each in range(seen if is_last else tries):
                place = touched[each] if is_last else _SHIFT - 1 - best[each] % _SHIFT
                if sums[place] > 0 and sums[place] * right_scales[place] + reach >= least - _SLACK:
                    value, sums[place] = _dot(offsets, features, query, right[place]) * right_scales[place], -1.0
                    if value >= floor - _SLACK:
                        size = _offer(keys, used, size, most, _key(value, place))
                        least = max(least, keys[used] // _SHIFT / _STEPS) if size == most else least
        for each in range(seen):
            sums[touched[each]] = 0.0
        for each in range(offsets[bag], stop):
            query[features[each]] = 0.0
        used += size
        ends[one] = used


def places_in(keys: I64) -> I64:
    return _SHIFT - 1 - keys % _SHIFT
