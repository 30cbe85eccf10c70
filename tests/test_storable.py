import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

from qiskit_paulilearn.storable import decode, encode, storable


@storable("test point")
class Point(NamedTuple):
    x: float
    label: str = "none"


@storable("test segment")
@dataclass(frozen=True)
class Segment:
    ends: tuple[Point, Point]


def through_a_file(value):
    return decode(json.loads(json.dumps(encode(value), allow_nan=False)))


@pytest.mark.parametrize(
    "value",
    [
        *(None, True, 2**80, 0.1 + 0.2, -0.0, float("-inf"), float("nan"), 1 - 2j, "tuple"),
        [(), [], (1, [2.0, (3,)])],
        {(0, 1): {"dict": None}, 2: frozenset({3, 1})},
        Segment((Point(0.5), Point(1e-300, "b"))),
    ],
)
def test_a_value_comes_back_with_its_types_and_digits(value):
    assert repr(through_a_file(value)) == repr(value)


@pytest.mark.parametrize("dtype", [bool, np.uint8, ">i4", float, complex])
@pytest.mark.parametrize("shape", [(), (0, 3), (2, 3, 4)])
def test_an_array_comes_back_whole_and_writable(dtype, shape):
    array = np.asarray(3 * np.random.default_rng(0).random(shape)).astype(dtype).T
    back = through_a_file(array)
    np.testing.assert_array_equal(back, array, strict=True)
    assert back.flags.writeable


def test_a_field_that_was_added_later_takes_its_default():
    assert decode({"test point": {"dict": [["x", 2.0]]}}) == Point(2.0, "none")


@pytest.mark.parametrize("value", [len, np.array([None]), NamedTuple("Other", [("x", int)])(1)])
def test_what_did_not_opt_in_is_refused(value):
    with pytest.raises(TypeError, match="no stored form"):
        encode([value])
