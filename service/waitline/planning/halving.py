"""The fewest servers that are enough, where one more never does harm."""

from collections.abc import Callable


def fewest_enough(is_enough: Callable[[int], bool], too_few: int, enough: int, stride: int = 1) -> int:
    """Neither end is tried. The answer is mostly near `enough`, so steps down from there start at `stride` and double,
    but never go below halfway."""
    while enough - too_few > 1:
        count, stride = max(enough - stride, (too_few + enough) // 2), 2 * stride
        too_few, enough = (too_few, count) if is_enough(count) else (count, enough)
    return enough
