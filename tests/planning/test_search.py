"""The one search for a least whole number."""

from itertools import product

import numpy as np

from waitline.numerics.search import least_integer, least_integers


def test_it_finds_the_threshold_from_any_guess_and_tries_only_numbers_in_its_range():
    for high, threshold, guess in product([-3, -2, 9], range(-5, 12), [None, -9, -3, 0, 4, 20]):
        tried = []
        found = least_integer(lambda count: tried.append(count) or count >= threshold, -3, high, guess)  # noqa: B023
        assert found == min(max(threshold, -3), high)
        assert len(set(tried)) == len(tried)
        assert set(tried) <= set(range(-3, high))


def test_many_searches_without_an_upper_end_take_a_logarithmic_number_of_rounds():
    thresholds, rounds = np.array([1, 7, 1000, 10**6]), []

    def holds(rows, counts):
        rounds.append(rows)
        return counts >= thresholds[rows]

    assert least_integers(holds, np.ones(4), np.inf, np.full(4, 900.0)).tolist() == thresholds.tolist()
    assert len(rounds) <= 41
