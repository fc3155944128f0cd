"""Compare numbers, estimates and rates with what a theorem says that they are."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._base import validate
from .._base.estimate import Estimate
from .._base.format import ROUND_OFF, SHARE, at, fit, largest, round_off, say, show, show_above
from .._base.types import Array
from ._interval import FALSE_ALARM, Intervals

NO_INTERVAL = "there is no interval: the mean must be finite, and the standard error at least 0"


def that(condition: ArrayLike, what: str) -> None:
    """Check a claim, or every entry of an array of claims."""
    claims = np.asarray(condition)
    if claims.dtype != bool or claims.size == 0:
        raise ValueError(f"condition is {condition!r}; it must be True, False or an array of those")
    reason = ""
    if claims.ndim:
        first = at(np.argmin(claims), claims.shape)
        reason = f"it is false for {np.sum(~claims)} of {claims.size} entries, first{first}"
    _verdict(bool(claims.all()), what, reason)


def close(
    value: ArrayLike,
    exact: ArrayLike,
    what: str = "",
    *,
    rtol: float = 1e-8,
    atol: float | None = None,
) -> None:
    """Check that no entry is further from ``exact`` than ``atol + rtol * max|exact|``.

    By default ``atol`` allows for round-off: 1e-12, but at most a millionth of
    ``max|exact|``. An ``exact`` below 1e-14 is taken for a computed zero, and gets the
    whole 1e-12. To compare numbers that really are so small, give ``atol=0``.

    Examples
    --------
    >>> close(sum(0.5**t for t in range(60)), 2, "geometric series")
    ✓ geometric series
        computed  2
        expected  2
    """
    x, target = _pair(value, exact)
    rtol = validate.number("rtol", rtol, 0)
    if atol is None:
        atol = min(round_off(target), ROUND_OFF)
    atol = validate.number("atol", atol, 0)
    gaps = np.abs(x - target)
    allowed = atol + rtol * largest(target)
    floor = max(min(atol, ROUND_OFF), ROUND_OFF * largest(target))
    computed = show_above(floor, x)
    expected = show_above(floor, target)
    # Without the tolerance, a pass would look wrong, or would seem to say more than it does.
    if computed != show_above(floor, np.broadcast_to(target, x.shape)) or atol > largest(target):
        expected += f", to within {allowed:.3g}"
    where = at(np.argmax(gaps), x.shape)
    reason = f"they differ by {gaps.max():.3g}{where}, and {allowed:.3g} is allowed"
    if isinstance(what, float):
        reason += f"; the third argument is a label, so for a tolerance write rtol={what:g}"
    elif gaps.max() <= ROUND_OFF:
        reason += "; if that is round-off, give atol"
    rows = [f"computed  {computed}", f"expected  {expected}"]
    _verdict(gaps.max() <= allowed, what or "they agree", reason, rows)


def between(value: ArrayLike, low: float, high: float, what: str = "") -> None:
    """Check that every entry lies in [low, high]."""
    x = _pair(value, 0)[0]
    if not np.all(validate.floats("low", low) <= validate.floats("high", high)):
        raise ValueError(f"low is {show(low)} and high is {show(high)}; give the lower one first")
    inside = (low <= x) & (x <= high)
    floor = 0.0
    # Round-off shows as 0 only where 0 would have passed too.
    if inside.all() and np.all(np.less_equal(low, 0) & np.greater_equal(high, 0)):
        floor = min(ROUND_OFF * max(largest(x), 1), max(largest(low), largest(high)))
    bounds = f"[{show_above(0, low)}, {show_above(0, high)}]"
    first = np.argmin(inside)
    stray = np.broadcast_to(x, inside.shape).flat[first]
    reason = f"{float(stray):.12g}{at(first, inside.shape)} is outside"
    _verdict(bool(inside.all()), f"{what or 'value'}: {show_above(floor, x)} in {bounds}", reason)


def covers(
    estimate: Estimate, exact: ArrayLike, what: str = "", *, resolution: float | None = None
) -> None:
    """Check that an estimate is within its error of the exact value, and sharp enough to tell.

    Each component gets Student's interval, so wide that a right estimate with normal
    errors fails once in 100,000 tries: 4.4 standard errors each way, or more. The check
    also fails if a half-width exceeds ``resolution``, the smallest mistake that it must
    be able to see. That is a quarter of the largest exact component by default, so give
    it when the exact value is zero.

    Examples
    --------
    >>> covers(Estimate(1.193, 0.014), 1.17)
    ✓ the estimate covers the exact value
        estimate        99.999% interval   exact
        1.193 ± 0.014   1.131 to 1.255     1.17
    """
    intervals = _compare(estimate, exact, resolution)
    if resolution is None:
        resolution = largest(intervals.value) / 4
    widest = intervals.margin.max()
    reason = ""
    if not intervals.usable:
        reason = NO_INTERVAL
    elif intervals.outside.any():
        reason = "the exact value lies outside the interval"
    elif widest > max(resolution, intervals.round_off):
        reason = (
            f"the interval is too wide to tell right from wrong: ±{widest:.3g}, where "
            f"±{resolution:.3g} is needed; use more samples"
        )
        if resolution <= intervals.round_off:
            reason = "the exact value is zero, so give resolution, the smallest mistake to be seen"
    what = what or "the estimate covers the exact value"
    _verdict(not reason, what, reason, intervals.table("exact"))


def differs(estimate: Estimate, wrong: ArrayLike, what: str = "") -> None:
    """Check that an estimate rules a value out, by the intervals that `covers` uses."""
    intervals = _compare(estimate, wrong)
    passed = intervals.usable and bool(intervals.outside.any())
    reason = "the value is inside the interval" if intervals.usable else NO_INTERVAL
    _verdict(passed, what or "the estimate rules the value out", reason, intervals.table("against"))


def coverage(estimates: Sequence[Estimate], exact: ArrayLike, what: str = "") -> None:
    """Check that the 95% intervals of independent estimates cover about 95% of the time.

    Each component may stray from 95% as far as binomial chance allows, at the
    false-alarm rate of `covers`. It takes 300 estimates to notice intervals too wide.
    """
    estimates = list(estimates)
    for n, estimate in enumerate(estimates):
        _require_estimate(f"estimates[{n}]", estimate)
    if len(estimates) < 300:
        raise ValueError(f"estimates has length {len(estimates)}; coverage needs at least 300")
    target = _pair(estimates[0].mean, exact)[1]
    rate = np.mean([np.abs(e.mean - target) <= e.margin() for e in estimates], axis=0)
    ends = scipy.stats.binom.interval(1 - FALSE_ALARM / rate.size, len(estimates), 0.95)
    low, high = np.divide(ends, len(estimates))
    between(rate, low, high, what or "share of 95% intervals that cover")


def slope(x: ArrayLike, y: ArrayLike, expected: float, what: str = "", *, tol: float = 0.1) -> None:
    """Check that y grows like a power of x: fit a line to log y against log x."""
    xs = validate.array("x", x)
    ys = validate.array("y", y)
    if xs.shape != ys.shape:
        raise ValueError(f"x has shape {xs.shape} and y {ys.shape}; give one y for each x")
    for name, v in (("x", xs), ("y", ys)):
        validate.reject(name, v, ~(v > 0), "a log-log slope needs positive values")
    if xs.ndim != 1 or len(np.unique(xs)) < 2:
        raise ValueError(
            f"x is {show(xs)}; a slope needs a vector of at least two different values"
        )
    fitted = np.polyfit(np.log(xs), np.log(ys), 1)[0]
    decimals = math.ceil(-math.log10(tol)) + 1 if 0 < tol < 0.01 else 2
    shown = f"{round(fitted, decimals) + 0:.{decimals}f}"  # adding 0 turns -0.0 into 0.0
    target = round(float(expected), decimals + 1)
    line = f"{what or 'log-log slope'}: {shown}, expected {target:g} ± {tol:g}"
    _verdict(abs(fitted - expected) <= tol, line)


def _pair(value: ArrayLike, exact: ArrayLike) -> tuple[Array, Array]:
    if isinstance(value, Estimate) or isinstance(exact, Estimate):
        raise ValueError(
            "an Estimate stands where numbers should; pass its .mean, "
            "or hold it against an exact value with pg.check.covers(estimate, exact)"
        )
    x = validate.floats("the value", value)
    target = validate.array("the reference", exact)
    if x.size == 0 or (target.ndim and target.shape != x.shape):
        raise ValueError(f"cannot compare shape {x.shape} with {target.shape}; make them the same")
    return x, target


def _require_estimate(name: str, estimate: Estimate) -> None:
    if not isinstance(estimate, Estimate):
        raise ValueError(
            f"{name} is a {type(estimate).__name__}; make one with pg.Estimate.from_samples"
        )


def _compare(estimate: Estimate, value: ArrayLike, resolution: float | None = None) -> Intervals:
    _require_estimate("estimate", estimate)
    mean, target = _pair(estimate.mean, value)
    margin = estimate.margin(1 - FALSE_ALARM / mean.size)
    size = largest(target)
    slack = round_off(target)
    if resolution is not None:
        if not resolution >= 0:
            raise ValueError(f"resolution is {resolution}; it must be a number, 0 or more")
        slack = min(slack, max(resolution / 10, ROUND_OFF * size))
    elif 0 < largest(margin) < size:
        # An estimate sharp enough to tell the value from zero sets the scale, however small.
        slack = min(slack, SHARE * size)
    mean, stderr, margin, target = np.broadcast_arrays(mean, estimate.stderr, margin, target)
    return Intervals(mean, stderr, margin, target, slack)


def _verdict(passed: bool, what: str, reason: str = "", rows: Sequence[str] = ()) -> None:
    if not passed:
        lines = [f"✗ {what}", *rows, reason]
        raise AssertionError(fit("\n    ".join(filter(None, lines))))
    say("\n    ".join([f"✓ {what}", *rows]))
