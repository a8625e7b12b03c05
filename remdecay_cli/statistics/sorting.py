"""NumPy's searches and stable sorts, several times as fast on millions of traces."""

from typing import TypeVar

import numpy as np

from remdecay_cli.basics.arrays import Floats, Ints

Numbers = TypeVar("Numbers", Ints, Floats)


def without_repeats(values: Numbers) -> Numbers:
    """The first of each run of equal values."""
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


def distinct(codes: Ints) -> Ints:
    """As np.unique, for codes that are not negative."""
    if len(codes) and codes.max() < len(codes):
        return np.flatnonzero(np.bincount(codes))
    return without_repeats(np.sort(codes))


def positions(codes: Ints, wanted: Ints) -> Ints:
    """As np.searchsorted: from a table if that is small, or else in order, which spares a cache miss at every step."""
    low, high = int(wanted.min(initial=0)), int(wanted.max(initial=0))
    if low == 0 and high < len(wanted):
        return np.searchsorted(codes, np.arange(high + 1)).astype(np.int32)[wanted]
    order, found = stable_order(wanted), np.empty(len(wanted), np.int32)
    found[order] = np.searchsorted(codes, wanted[order])
    return found


def stable_order(values: Ints | Floats) -> Ints:
    """As a stable np.argsort. A plain sort of each value's leading bits with its index leaves little to put right."""
    index_mask = (1 << len(values).bit_length()) - 1
    packed = (values + 0.0).view(np.int64)  # the sum turns -0 into 0
    packed ^= (packed >> 63) & np.iinfo(np.int64).max  # negative numbers count down
    packed &= ~index_mask
    packed |= np.arange(len(values))
    packed.sort()
    packed &= index_mask
    return packed[np.argsort(values[packed], kind="stable")]


def numbered(keys: Ints) -> tuple[Ints, Ints]:
    """The distinct keys in order, and each key's number among them."""
    order, numbers = stable_order(keys), np.empty(len(keys), np.uint32)
    ordered = keys[order]
    new = np.diff(ordered, prepend=ordered[:1] - 1) != 0
    numbers[order] = np.cumsum(new, dtype=np.uint32) - 1
    return ordered[new], numbers
