"""Published and independently computed values, and comparisons of point sets."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

DATA = Path(__file__).parents[1] / "data"
ROOT = Path(__file__).parents[2]


def rows(name):
    with (DATA / name).open() as stream:
        return list(csv.DictReader(stream))


def lddata(name):
    """A file of the LDData collection. These carry no licence, so they are not in the project."""
    path = ROOT.parent / "shared" / "lddata" / name
    if not path.exists():
        pytest.skip("the LDData files are not here")
    return path


def assert_same_points(found, expected, tolerance=1e-9):
    assert found.shape == expected.shape
    if len(found):
        distances, matches = KDTree(expected).query(found)
        assert distances.max() < tolerance
        assert len(np.unique(matches)) == len(found)
