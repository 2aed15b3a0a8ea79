import math
import pickle

import numpy as np
import pytest

from frolov.cli.formula import MAX_DEPTH, MAX_LENGTH, Formula

POINT = np.array([[0.5, 2.0, -3.0, 7.0]])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x + y*z - x4/2", -9),
        ("x1*x2*x3", -3),
        ("-y^2", -4),
        ("2^3^2", 512),
        ("y**-1 * 4", 2),
        ("8/2/2 - 1 - 1", 0),
        ("1e-2 + .5 + 2.", 2.51),
        ("sin(pi*x) + ln(e)", 2),
        ("max(x, y, z) + min(x, 1)", 2.5),
        ("hypot(3, 4) + atan2(0, 1) + abs(z)", 8),
        ("(x < 1) + (y >= 2) - (z > 0)", 2),
        ("where(z > 0, sqrt(z), 4)", 4),
        ("erf(x) + gamma(5)", math.erf(0.5) + 24),
        ("exp(i*pi*x) + 2j", 3j),
        ("9^9^9^9", math.inf),
        ("−y × 3 − 1e−1 + π·x ÷ 2", math.pi / 4 - 6.1),
        ("y² + x⁻¹ − z³ + x4¹⁰/7^9", 40),
        ("(x ≤ 0.5) + (y ≥ 3) + exp(−∞)", 1),
        ("|z| + ||z| - 4| * |x - |y||^2", 5.25),
        ("sec(x) + 2*csc(y) + 4*cot(z)", 1 / math.cos(0.5) + 2 / math.sin(2) - 4 / math.tan(3)),
        ("sech(x) + coth(2) - csch(y)", 1 / math.cosh(0.5) + math.tanh(1)),
        ("+".join(["x"] * 4000), 2000),
    ],
    ids=lambda case: str(case)[:30],
)
def test_values(text, value):
    assert Formula(text, 4)(POINT) == pytest.approx([value])


def test_constants_and_vectors_have_a_row_for_each_point():
    formula = pickle.loads(pickle.dumps(Formula("1, x*y", 2)))
    assert formula(np.full((3, 2), 2.0)).tolist() == [[1, 4]] * 3


def test_a_comparison_does_not_hide_a_nan():
    assert np.isnan(Formula("sqrt(z) < 1", 4)(POINT))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("foo(x)", "unknown name 'foo'"),
        ("x3", "x1 to x2"),
        ("x0", "x1 to x2"),
        ("sqr(x)", r"did you mean sqrt\?"),
        ("Exp(x)", r"did you mean exp\?"),
        ("Pi", r"did you mean pi\?"),
        ("xy", r"did you mean x\*y\?"),
        ("sinx", r"did you mean sin\(x\)\?"),
        ("np.exp(x)", "without 'np.'"),
        ("a*x", "--set a=2"),
        ("|x", r"closing \|"),
        ("exp(0,5*x)", "takes a point"),
        ("(0,5*x)", "takes a point"),
        ("__import__('os')", "unknown name"),
        ("x.real", "'.' at character 2"),
        ("2x", r"operator such as \*"),
        ("(x + 1", "closing bracket"),
        ("x +", "ends"),
        ("", "ends"),
        ("sin x", "bracket after sin"),
        ("sin(x, y)", "takes 1"),
        ("0 < x < 1", "chains comparisons"),
        ("(" * (MAX_DEPTH + 1) + "x" + ")" * (MAX_DEPTH + 1), "depth"),
        ("-" * 3000 + "x", "depth"),
        ("x^" * 3000 + "x", "depth"),
        ("(1<1+1*" * 1000, "depth"),
        ("x" + " " * MAX_LENGTH, "length"),
    ],
    ids=lambda case: case[:20],
)
def test_mistakes(text, cause):
    with pytest.raises(ValueError, match=cause):
        Formula(text, 2)
