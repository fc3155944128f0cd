"""What an audit found, for a terminal or a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from textwrap import fill

import numpy as np

from .._base.format import ROUND_OFF, fit, largest, show
from .._base.types import Array
from ._causes import Cause


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of an audit. It is true if the estimator passed.

    Attributes
    ----------
    passed : bool
    verdict : str
        The whole report as text.
    causes : tuple of str
        The names of the known mistakes that reproduce the estimator's numbers.
    relative_error, angle : float or None
        The size of the bias relative to the true gradient, and the angle in degrees
        between the estimator's mean and that gradient. A loss is first given the
        positive scale that suits it best.
    variance_ratio : float or None
        For an estimator that passed, its variance relative to reward-to-go, which on
        one long path is GPOMDP.
    """

    passed: bool
    verdict: str
    causes: tuple[str, ...] = ()
    relative_error: float | None = None
    angle: float | None = None
    variance_ratio: float | None = None

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return fit(self.verdict)

    def _repr_html_(self) -> str:
        failure = "#E69F00" if self.verdict.startswith(("≠", "≈")) else "#D55E00"
        colour = "#009E73" if self.passed else failure
        style = f"border-left: 4px solid {colour}; padding-left: 1em; white-space: pre-wrap"
        headline, _, rest = escape(self.verdict).partition("\n")
        return f'<pre class="tex2jax_ignore" style="{style}"><b>{headline}</b>\n{rest}</pre>'


def verdict(headline: str, *paragraphs: str) -> str:
    """Lay out a headline and what follows it."""
    body = (fill(text, 72, initial_indent="  ", subsequent_indent="    ") for text in paragraphs)
    return "\n".join([headline, *body])


def unbiased(mean: Array, truth: Array, variance_ratio: float, rival: str, *method: str) -> Report:
    """Report an estimator whose mean is right, with its variance as a multiple of `rival`'s."""
    variance = f"Variance: {show(variance_ratio, 3)} times that of {rival}."
    text = verdict("✓ Unbiased.", variance, *method)
    return Report(True, text, (), *miss(mean, truth), variance_ratio)


def biased(
    mean: Array, truth: Array, causes: tuple[Cause, ...], *method: str, headline: str = "✗ Biased."
) -> Report:
    """Report an estimator whose mean is wrong."""
    error, angle = miss(mean, truth)
    lines = [
        f"Relative error: {show(100 * error, 3)}%.",
        "Its mean is zero." if angle is None else f"Angle to the true gradient: {angle:.1f}°.",
        *likely(causes),
    ]
    return Report(False, verdict(headline, *lines, *method), names(causes), error, angle)


def correct(*paragraphs: str) -> Report:
    """Report training code that gave the right numbers."""
    return Report(True, verdict("✓ Correct.", *paragraphs))


def wrong(
    evidence: Sequence[str],
    causes: tuple[Cause, ...],
    *method: str,
    error: float | None = None,
    angle: float | None = None,
) -> Report:
    """Report training code that gave other numbers, by mistake or by choice."""
    chosen = causes and all(cause.choice for cause in causes)
    headline = "≠ A different update." if chosen else "✗ Wrong."
    text = verdict(headline, *evidence, *likely(causes), *method)
    return Report(False, text, names(causes), error, angle)


def likely(causes: tuple[Cause, ...]) -> list[str]:
    """Give each cause a line, or say that there is none."""
    unknown = "No known mistake reproduces these numbers, so the cause is unknown."
    return [f"Likely cause: {cause}" for cause in causes] or [unknown]


def names(causes: tuple[Cause, ...]) -> tuple[str, ...]:
    """Return what a report lists as its causes."""
    return tuple(cause.name for cause in causes)


def settled(mean: Array, gradients: Array) -> Array:
    """Return the mean of some gradients, or zero if it is only their round-off."""
    return np.zeros_like(mean) if largest(mean) <= ROUND_OFF * largest(gradients) else mean


def miss(mean: Array, truth: Array) -> tuple[float, float | None]:
    """Return the relative error, and the angle in degrees unless the mean is zero."""
    size = np.linalg.norm(mean)
    true_size = np.linalg.norm(truth)
    error = float(np.linalg.norm(mean - truth) / true_size)
    if size == 0:
        return error, None
    cosine = np.clip(mean @ truth / size / true_size, -1, 1)
    return error, float(np.degrees(np.arccos(cosine)))
