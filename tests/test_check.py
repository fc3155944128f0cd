import sys

import numpy as np
import pytest

import pgbook as pg
from pgbook import Estimate, check

SHARP = Estimate(np.array([1.0, 2.0]), np.array([0.01, 0.01]), 100)
X = np.array([1.0, 10, 100])


def estimates(claimed):
    return [Estimate(x, claimed) for x in np.random.default_rng(0).normal(size=300)]


FAILING = {
    "differ by": lambda: check.close([1, 2], [1, 2 + 1e-7]),
    "differ by nan": lambda: check.close(np.nan, 1),
    "outside the interval": lambda: check.covers(SHARP, [1, 2.1]),
    "outside": lambda: check.covers(Estimate(np.nan, 1), 1),
    "too wide": lambda: check.covers(Estimate(1.0, 0.2), 1),
    "±0.01 is needed": lambda: check.covers(SHARP, [1, 2], resolution=0.01),
    "inside the interval": lambda: check.differs(SHARP, [1, 2.01]),
    "differ by 8e-13": lambda: check.close(9e-13, 1e-13),
    "computed  9e-30": lambda: check.close(9e-30, 1e-30, atol=0),
    "9e-20 in .0, 1e-20": lambda: check.between(9e-20, 0, 1e-20),
    "give resolution": lambda: check.covers(Estimate(0.01, 0.01), 0),
    "9e-13 ± 1e-15": lambda: check.covers(Estimate(9e-13, 1e-15), 0, resolution=1e-14),
    r"by 5 at \[9\]": lambda: check.close(5 * np.eye(10)[9], np.zeros(10)),
    r"5 at \[9\] is outside": lambda: check.between(5 * np.eye(10)[9], 0, 1),
    "1.00001 is outside": lambda: check.between(1.00001, 0, 1),
    r"1 of 3 entries, first at \[2\]": lambda: check.that(X < 50, "small"),
    "write rtol=0.001": lambda: check.close(1.0005, 1, 1e-3),
    "1.0000, expected 1.004": lambda: check.slope(X, X, 1.004, tol=0.001),
    "✗ value": lambda: check.between([0.5, np.nan], 0, 1),
    "✗ all true": lambda: check.that(X < 50, "all true"),
    "-1.00, expected -0.667 ±": lambda: check.slope(X, 1 / X, -2 / 3),
    "-1.00, expected -0.5": lambda: check.slope(X, 1 / X, -0.5),
    "✗ narrow": lambda: check.coverage(estimates(0.5), 0, "narrow"),
    "✗ wide": lambda: check.coverage(estimates(3), 0, "wide"),
}


@pytest.mark.parametrize("message", FAILING)
def test_every_check_can_fail(message):
    with pytest.raises(AssertionError, match=message):
        FAILING[message]()


def test_passing_checks_say_what_they_compared(capsys):
    check.close([1e-17, 1], [-1e-17, 1])
    check.covers(SHARP, [1.02, 2])
    check.differs(SHARP, [1, 2.1])
    check.slope(X, X**-0.5, -0.5)
    check.coverage(estimates(1), 0)
    out = capsys.readouterr().out
    assert out.count("✓") == 5
    assert "computed  [0, 1]" in out
    assert "[0]   1 ± 0.01   0.9517 to 1.048    1.02\n" in out
    assert "[1]   2 ± 0.01   1.952 to 2.048     2.1       outside\n" in out


@pytest.mark.parametrize("scale", 10.0 ** np.array([-100, -20, -13, -9, 0, 13]))
def test_intervals_mean_the_same_at_every_scale(scale):
    estimate = Estimate(9 * scale, 0.01 * scale)
    check.covers(estimate, 9.02 * scale)
    check.differs(estimate, scale)
    with pytest.raises(AssertionError, match="lies outside"):
        check.covers(estimate, scale)
    with pytest.raises(AssertionError, match="is inside"):
        check.differs(estimate, 9.02 * scale)


def test_a_value_that_is_covered_is_printed_inside_the_printed_interval(capsys):
    rng = np.random.default_rng(0)
    for _ in range(300):
        mean = rng.choice([-1, 1]) * 10 ** rng.uniform(-15, 8)
        estimate = Estimate(mean, abs(mean) * 10 ** rng.uniform(-5, -2), 30)
        edge = mean + rng.choice([-1, 1]) * estimate.margin(1 - check.FALSE_ALARM) * 0.9999
        check.covers(estimate, edge)
        low, _, high, exact = capsys.readouterr().out.split()[-4:]
        assert float(low) <= float(exact) <= float(high)
        assert float(low) < float(high)


def test_a_long_table_shows_the_component_that_misses():
    exact = np.ones((4, 5))
    exact[3, 2] = 2
    with pytest.raises(AssertionError, match=r"\[3, 2\] .* outside\n.* 20 in all, 1 outside"):
        check.covers(Estimate(np.ones((4, 5)), 0.01), exact)


def test_round_off_beside_zero_passes_and_prints_the_same_everywhere(capsys):
    printed = set()
    for error, reference in [(0, 0), (5.6e-16, 0), (-3e-13, 2e-16), (0, -4e-17)]:
        check.close(error, reference)
        check.close([error, 1], [reference, 1])
        check.between(error, -1e-9, 1e-9)
        check.covers(Estimate(error, 0), reference)
        check.covers(Estimate(error, abs(error) / 50), reference, resolution=0.01)
        check.covers(Estimate(np.array([error, 1]), np.array([abs(error) / 50, 0])), [reference, 1])
        check.Exercise([(reference,)], float, hint="").require(lambda x, error=error: error)
        with pytest.raises(AssertionError, match="inside"):
            check.differs(Estimate(error, 0), reference)
        printed.add(capsys.readouterr().out)
    assert len(printed) == 1


def test_a_small_difference_keeps_the_round_off_of_its_terms():
    check.close((1 + 1e-9) - 1, 1e-9)


@pytest.mark.parametrize("verb", [check.covers, check.differs])
@pytest.mark.parametrize(("mean", "stderr"), [(1, np.nan), (5, np.nan), (5, -1), (np.inf, 1)])
def test_an_estimate_with_no_interval_shows_nothing(verb, mean, stderr):
    with pytest.raises(AssertionError, match="there is no interval"):
        verb(Estimate(mean, stderr, 50), 1.0)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda: check.close([1, 2], [[1], [2]]),
        lambda: check.that([], "nothing"),
        lambda: check.between(1, 2, 0),
        lambda: check.between(1, None, 2),
        lambda: check.that(0.3, "a number"),
        lambda: check.covers(np.ones(2), [1, 1]),
        lambda: check.slope(X, -X, 1),
        lambda: check.slope(X, 5, 0),
        lambda: check.slope([1, 10, np.inf], X, 1),
        lambda: check.coverage([0.0] * 300, 0),
        lambda: Estimate.from_samples([1.0]),
    ],
)
def test_a_comparison_that_means_nothing_is_refused(misuse):
    with pytest.raises(ValueError):
        misuse()


def test_the_last_bit_does_not_change_what_is_shown():
    assert check.show(np.nextafter(0.1875, 0), 3) == check.show(np.nextafter(0.1875, 1), 3)
    assert check.show(-1e-16) == "0"


def test_small_numbers_are_shown():
    assert check.show([9e-13, 1e-13, 1e-30]) == "[9e-13, 1e-13, 0]"


class Tensor:
    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad")


@pytest.mark.parametrize(
    ("attempt", "passed", "words"),
    [
        (lambda x: None, None, "Not attempted"),
        (lambda x: np.multiply(x, x, out=x), True, "Correct"),
        (lambda x: 2 * x, False, "You doubled"),
        (lambda x: x + np.nan, False, "Square it"),
        (lambda x: x.sum(), False, "shape ()"),
        (lambda x: "text", False, "a str"),
        (lambda x: x[9], False, "IndexError"),
        (X**2, False, "without calling it"),
        (lambda x: (x * x).astype(str), False, "it is text"),
        (lambda x: Tensor(), False, "requires grad"),
        (lambda x: sys.exit(), False, "SystemExit"),
        (lambda x: x * x + 1j, False, "not real"),
        (lambda x: [10**400] * 3, False, "too large"),
        (lambda x: x * x + [0, 0, 0.5], False, "10000.5 at [2], and should give 10000."),
    ],
)
def test_exercise_verdicts(attempt, passed, words, capsys):
    mistakes = {"You doubled it.": lambda x: x + x}
    task = pg.check.Exercise([(X,), (X,)], np.square, hint="Square it.", mistakes=mistakes)
    task.check(attempt)
    assert task.passed is passed
    assert words in capsys.readouterr().out
    if not passed:
        with pytest.raises(AssertionError):
            task.require(attempt)


@pytest.mark.parametrize(
    ("answer", "attempt", "passed"),
    [(1e-13, 9e-13, False), (1e-13, 1e-13, True), ([np.inf, 1], [2, 1], False), ([], [], True)],
)
def test_exercises_with_awkward_answers(answer, attempt, passed):
    mistakes = {"This one cannot run.": lambda: 1 / 0}
    task = check.Exercise([()], lambda: answer, hint="", mistakes=mistakes)
    task.check(lambda: attempt)
    assert task.passed is passed


def test_a_pass_on_numbers_that_look_different_states_its_tolerance(capsys):
    check.close([1e9, 1], [1e9, 9])
    assert "expected  [1e+09, 9], to within 10\n" in capsys.readouterr().out


def test_an_estimate_in_place_of_numbers_points_to_covers():
    with pytest.raises(ValueError, match="covers"):
        check.close(SHARP, [1, 2])


def test_an_answer_may_reuse_its_array():
    out = np.zeros(3)
    task = check.Exercise([(X,), (2 * X,)], np.square, hint="")
    task.check(lambda x: np.square(x, out=out))
    assert task.passed
