import math

import numpy as np
import pytest

from qinv_hw.bounds import young
from tests.bounds.reference import multiplicity, orthogonal_form, tableaux


def test_partition_numbers():
    expected = [1, 1, 2, 3, 5, 7, 11, 15, 22, 30, 42]
    assert [len(set(young.diagrams(boxes, 10))) for boxes in range(11)] == expected
    assert young.count_diagrams(10, 10**9) == expected


@pytest.mark.parametrize("rows", [1, 2, 3, 9])
def test_children_and_parents_are_inverse(rows):
    for boxes in range(8):
        small, large = young.diagrams(boxes, rows), young.diagrams(boxes + 1, rows)
        up = {(a, b) for a in small for b in young.children(a, rows)}
        assert up == {(a, b) for b in large for a in young.parents(b)}
        assert len(large) == young.count_diagrams(8, rows)[boxes + 1]


@pytest.mark.parametrize("boxes", range(1, 7))
def test_dimensions_obey_schur_weyl_duality(boxes):
    sizes = {mu: len(tableaux(mu)) for mu in young.diagrams(boxes, boxes)}
    assert sum(size**2 for size in sizes.values()) == math.factorial(boxes)
    for dim in (2, 3, 7):
        total = sum(sizes[mu] * multiplicity(mu, dim) for mu in young.diagrams(boxes, dim))
        assert total == dim**boxes


@pytest.mark.parametrize("diagram", young.diagrams(6, 6))
def test_orthogonal_form_obeys_the_coxeter_relations(diagram):
    swaps = [orthogonal_form(diagram, box) for box in range(1, 6)]
    for i, a in enumerate(swaps):
        np.testing.assert_allclose(a, a.T)
        for j, b in enumerate(swaps):
            power = np.linalg.matrix_power(a @ b, {0: 1, 1: 3}.get(abs(i - j), 2))
            np.testing.assert_allclose(power, np.eye(len(a)), atol=1e-12)


def test_characters_of_a_transposition():
    traces = [orthogonal_form(mu, 2).trace() for mu in young.diagrams(4, 4)]
    assert traces == pytest.approx([1, 1, 0, -1, -1])
