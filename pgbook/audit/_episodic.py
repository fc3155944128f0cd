"""The exact audit of an episodic estimator."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import exact
from .._base import validate
from .._base.format import show
from .._base.types import Array
from . import _causes as c
from . import _report
from ._call import (
    DISCOUNT_DECIMALS,
    Broken,
    Estimator,
    NotFinite,
    call,
    own_discount,
    probe,
    require_function,
)
from ._causes import Cause, Suspect, diagnose, join
from ._enumerate import LONGEST, Census, censuses
from ._report import Report
from ._suspects import suspects, to_go

ROUND_OFF = 2 * float(np.finfo(np.float32).eps)
DOUBLE_ROUND_OFF = 8 * float(np.finfo(float).eps)
TOLERANCE = 2e-3  # of a diagnosis: room for the ε that programs add to a spread
MOST_ROUND_OFF = 1e-3  # as a share of the gradient, however large the numbers added up
REPEATABLE = 1e-6  # the relative difference allowed between two calls on one episode
COMMONEST_DISCOUNT = 0.99

SCOPE = (
    "Tested: how one whole episode's rewards weight its scores.",
    "Not tested: a critic, done flags and time limits (use audit.advantages); batches, masks, "
    "detaching, clipping and KL terms (audit.loss); how actions are drawn and scored "
    "(audit.sampler).",
)
CUSTOMARY = "≠ The customary update, without γᵗ."
MILDER: dict[tuple[str, ...], str] = {
    (c.FACTOR.name,): "≈ The right direction, at another scale.",
    (c.NO_POWER.name,): CUSTOMARY,
    (c.NO_POWER.name, c.FACTOR.name): CUSTOMARY,
}


class Finding(NamedTuple):
    """The function's mean on one problem, and the true gradient there."""

    mean: Array
    truth: Array
    passed: bool
    swamped: bool  # by round-off, even in double precision
    variance_ratio: float


def episodic(estimator: Estimator, *, discount: float = 1.0) -> Report:
    """Find out exactly whether an estimator of the gradient of E[Σ γᵗ Rₜ] is unbiased.

    The function is applied to every episode of four small problems, so its mean and
    variance are finite sums and no seed is needed. It passes if the mean is the true
    gradient up to single-precision round-off. No episode is longer than 60 steps.
    It sees no critic, batch or sampler: `advantages`, `loss` and `sampler` test those.

    Parameters
    ----------
    estimator : callable
        ``(scores[T, K], rewards[T]) -> gradient[K]`` for one episode, where
        ``rewards[t]`` follows the action of ``scores[t]``. It may change its
        arguments, and must give the same result whenever they are the same.
    discount : float, optional
        The γ of the objective, in [0, 1].

    Examples
    --------
    >>> episodic(lambda scores, rewards: rewards.sum() * scores.sum(axis=0)).passed
    True
    >>> episodic(lambda scores, rewards: rewards @ scores).causes
    ('immediate reward only',)
    """
    require_function(estimator)
    discount = validate.number("discount", discount, 0, 1)
    try:
        return _judge(estimator, discount)
    except Broken as broken:
        if isinstance(broken, NotFinite) and len(broken.rewards) == 1:
            return _look_past(broken, estimator, discount)
        return broken.report("episode")


def _look_past(broken: Broken, estimator: Estimator, discount: float) -> Report:
    """Report a NaN on one-step episodes, and what the function does on the others."""

    def mended(share: float) -> Estimator:
        def gradient(scores: Array, rewards: Array) -> ArrayLike:
            return share * rewards @ scores if len(rewards) == 1 else estimator(scores, rewards)

        return gradient

    # Standardising would give one step no weight. Most other code would give it the right one.
    stand_ins = {"zero": mended(0), "their right gradient": mended(1)}
    try:
        reports = {name: _judge(function, discount) for name, function in stand_ins.items()}
    except Broken as other:
        again = f"On an episode of {len(other.rewards)} steps, it {other.fault}."
        return broken.report("episode", again)
    name = max(reports, key=lambda name: (reports[name].passed, bool(reports[name].causes)))
    rest = reports[name]
    if rest.passed:
        return broken.report("episode", "On longer episodes it is unbiased.")
    first = broken.report("episode", f"With {name} for one-step episodes, the verdict would be:")
    return replace(rest, verdict=f"{first.verdict}\n{rest.verdict}")


def _judge(estimator: Estimator, discount: float) -> Report:
    """Compare the function's mean with the true gradient, or raise `Broken`."""
    problems = censuses()
    results = _apply(estimator, problems)
    findings = [_examine(*pair, discount) for pair in zip(problems, results)]

    # Each problem counts alike, whatever the size of its rewards.
    scale = np.concatenate([np.full(len(f.truth), np.linalg.norm(f.truth)) for f in findings])
    mean = np.concatenate([f.mean for f in findings]) / scale
    truth = np.concatenate([f.truth for f in findings]) / scale
    method = (
        f"Exact, over all {sum(map(len, results))} episodes of {len(problems)} problems "
        f"(1 to {LONGEST} steps)."
    )
    if all(f.passed for f in findings):
        ratio = np.prod([f.variance_ratio for f in findings]) ** (1 / len(findings))
        return _report.unbiased(mean, truth, float(ratio), "reward-to-go", method, *SCOPE)
    if all(f.passed or f.swamped for f in findings):
        advice = "Its results are so large that round-off hides their mean. Is a baseline far off?"
        return Report(False, _report.verdict("✗ Too noisy to judge.", advice, method))
    causes = _explain(estimator, mean, scale, discount)
    headline = MILDER.get(_report.names(causes), "✗ Biased.")
    notes = _about_lambda(estimator, causes, discount)
    return _report.biased(mean, truth, causes, *notes, method, headline=headline)


def _about_lambda(estimator: Estimator, causes: tuple[Cause, ...], discount: float) -> list[str]:
    """Mention GAE if credit fades faster than the discount, and no other mistake explains it."""
    own = own_discount(probe(estimator))
    explained = causes and c.OTHER_DISCOUNT.name not in _report.names(causes)
    if explained or not 0 < own < round(discount, DISCOUNT_DECIMALS):
        return []
    return [
        f"Credit fades as it does in GAE with λ = {show(own / discount, 3)}. GAE accepts a bias "
        "that a good critic removes, and there is no critic here: test it with audit.advantages."
    ]


def _examine(census: Census, gradients: Array, discount: float) -> Finding:
    """Compare the function's gradients on every episode of a problem with reward-to-go's."""
    truth = exact.expected_return_gradient(*census.problem, discount=discount)
    mean = census.chances @ gradients
    weights = to_go(census.rewards, discount) * discount ** np.arange(census.lengths.max())
    terms = weights[..., None] * census.scores
    # Round-off scales with the numbers added up, which may dwarf their mean.
    added = census.chances @ (np.abs(terms).sum(axis=1) + np.abs(gradients))
    allowed = min(ROUND_OFF * np.linalg.norm(added), MOST_ROUND_OFF * np.linalg.norm(truth))
    error = np.linalg.norm(mean - truth)
    swamped = bool(error <= DOUBLE_ROUND_OFF * np.linalg.norm(added))
    ratio = _variance(census, gradients) / _variance(census, terms.sum(axis=1))
    mean = _report.settled(mean, census.chances @ np.abs(gradients))
    return Finding(mean, truth, bool(error <= allowed), swamped, ratio)


def _explain(estimator: Estimator, mean: Array, scale: Array, discount: float) -> tuple[Cause, ...]:
    """Match the mean with known mistakes, at this discount or else at the function's own."""

    def known(gamma: float, *also: Cause) -> list[Suspect]:
        return [
            Suspect(causes + also, numbers / scale, tuple(b / scale for b in baselines))
            for causes, numbers, baselines in _suspects(gamma)
        ]

    credit = probe(estimator)
    usual = known(discount)
    causes = diagnose(mean, usual, TOLERANCE, {})
    if not causes:
        # Standardising hides the function's discount from two steps, so try the commonest too.
        others = {own_discount(credit), COMMONEST_DISCOUNT} - {discount, 0}
        more = []
        for gamma in others:
            cause = c.SHORTER_DISCOUNT if gamma < discount else c.OTHER_DISCOUNT
            more += known(gamma, cause.of(gamma, 4))
        causes = diagnose(mean, [usual[0], *more], TOLERANCE / 10, {})
    # Past rewards add nothing to the mean, so only single episodes tell these pairs apart.
    twins = {}
    if credit[0, 1] * credit[1, 1] > 1e-3 * credit[1, 1] ** 2:
        twins[c.IMMEDIATE] = c.PAST
    if np.flatnonzero(credit).tolist() == [0]:
        twins[c.SHIFT] = c.LAST
    return tuple(twins.get(cause, cause) for cause in causes)


def _apply(estimator: Estimator, problems: list[Census]) -> list[Array]:
    """Return the gradient for every episode, trying the shortest ones first."""
    results = [np.zeros(census.scores.shape[::2]) for census in problems]
    order = sorted(
        (T, p, n) for p, census in enumerate(problems) for n, T in enumerate(census.lengths)
    )
    for again in False, True:
        for T, p, n in order:
            episode = problems[p].scores[n, :T], problems[p].rewards[n, :T]
            gradient = call(estimator, *episode)
            change = np.abs(gradient - results[p][n]).max()
            if again and change > REPEATABLE * np.abs(gradient).max():
                raise Broken(
                    "gave two results for one episode, so its mean cannot be found by listing "
                    "episodes. Freeze any random seed or running baseline",
                    *episode,
                )
            results[p][n] = gradient
    return results


def _variance(census: Census, gradients: Array) -> float:
    return float(census.chances @ ((gradients - census.chances @ gradients) ** 2).sum(axis=1))


@lru_cache(maxsize=8)
def _suspects(discount: float) -> list[Suspect]:
    """Join each suspect's means on the several problems."""
    return join((suspects(census, discount) for census in censuses()), np.concatenate)
