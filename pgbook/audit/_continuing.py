"""The audit, by simulation, of an estimator that works on one long path."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .. import exact, simulate
from .._base import validate
from .._base.estimate import Estimate
from .._base.format import show
from .._base.types import Array, Seed
from .._models.mdp import MDP
from .._models.policy import SoftmaxPolicy
from . import _causes as c
from . import _report
from ._call import DISCOUNT_DECIMALS, Broken, Estimator, call, own_discount, probe, require_function
from ._causes import Cause, Suspect, diagnose, join
from ._path_suspects import path_suspects
from ._report import Report

FALSE_ALARM = 1e-4
LOOKS = 16, 48, 96  # the numbers of paths after which the test is made

# A path covers so many spans of the trace, 1 / (1 − β) steps each, within these limits.
SPANS = 200
FEWEST_STEPS = 10_000
MOST_STEPS = 100_000
START_UP = 20  # steps' worth of bias from not starting in the stationary distribution

# These are shares of the gradient's largest component.
MOST_FORGIVEN = 0.05
SHARP = 0.05  # an interval this narrow needs no more paths
TOO_NOISY = 0.5  # one this wide cannot pass

TOLERANCE = 0.02  # of a diagnosis

# A trace scaled by β and a reward that comes a step late both multiply the mean by β.
# Near 1 that is small enough to be forgiven, but these mistakes fit path by path.
NEVER_FORGIVEN = (c.BETA,), (c.SHIFT,)


class Trial(NamedTuple):
    """The function's gradient on one path, and what the suspects give there."""

    gradient: Array
    suspects: list[Suspect]


class Evidence(NamedTuple):
    """What all the paths so far say about the function."""

    gradients: Array  # [path, K]
    suspects: list[Suspect]  # on the same paths, GPOMDP first
    mean: Array
    margin: Array


def continuing(estimator: Estimator, *, beta: float, rng: Seed = None) -> Report:
    """Test whether an estimator tends to ``exact.biased_gradient``, as GPOMDP does.

    The function is applied to 16 independent paths of at least 10,000 steps, and to
    as many as 96 if it is noisy. GPOMDP on the same paths serves as a control
    variate, which removes most of the noise. Student's test at a nominal level of
    1 in 10,000 keeps false alarms below 1 in 1,000. A bias of up to 5% is forgiven if
    a path's finite length could explain it, and the report states the smallest one that
    it would have seen. Beyond β = 0.999, a baseline learnt along the path can have more
    bias than that. An estimator too noisy to judge does not pass.

    Parameters
    ----------
    estimator : callable
        ``(scores[T, K], rewards[T]) -> gradient[K]`` for one path, where
        ``rewards[t]`` follows the action of ``scores[t]``.
    beta : float
        The trace's discount, in [0, 1).

    Examples
    --------
    >>> def myopic(scores, rewards):
    ...     return rewards @ scores / len(rewards)
    >>> continuing(myopic, beta=0.9, rng=0).causes
    ('immediate reward only',)
    """
    require_function(estimator)
    beta = validate.number("beta", beta, 0, 1, "[)")
    generator = validate.generator(rng)
    truth = exact.biased_gradient(*_problem(), beta=beta)
    size = np.abs(truth).max()
    steps = round(min(max(SPANS / (1 - beta), FEWEST_STEPS), MOST_STEPS))
    forgiven = size * _forgiven_share(beta, steps)
    other_betas = _other_betas(estimator, beta, len(truth))

    trials: list[Trial] = []
    for paths in LOOKS:
        while len(trials) < paths:
            scores, rewards = _path(steps, generator)
            try:
                gradient = call(estimator, scores, rewards)
            except Broken as broken:
                return _shortest(estimator, broken).report("path")
            trials.append(Trial(gradient, list(path_suspects(scores, rewards, beta, other_betas))))
        evidence = _weigh(trials, truth)
        rejected = (np.abs(evidence.mean - truth) > evidence.margin + forgiven).any()
        if rejected or evidence.margin.max() < SHARP * size:
            break

    method = (
        f"From {len(trials)} paths of {steps:,} steps. "
        "A right estimator is called biased less than once in 1,000 audits."
    )
    causes = _explain(evidence, beta, steps)
    if rejected or causes in NEVER_FORGIVEN:
        return _report.biased(evidence.mean, truth, causes, method)
    return _no_bias_seen(evidence, truth, forgiven, method)


@cache
def _problem() -> tuple[MDP, SoftmaxPolicy, Array]:
    """Three rooms in a row. Moving right costs now and pays later, so that β matters."""
    p = [
        [[0.95, 0.05, 0], [0.55, 0.45, 0]],
        [[0.45, 0.5, 0.05], [0.05, 0.5, 0.45]],
        [[0, 0.45, 0.55], [0, 0.05, 0.95]],
    ]
    rewards = np.array([[-0.9, -2.3], [0.8, -0.7], [1.3, 2.1]])[..., None] + [-0.35, 0.1, 0.25]
    features = np.zeros((3, 2, 4))
    features[:, 1] = [[1.6, 0, -0.5, 0.7], [0, 1.4, 0.3, -1.1], [0.2, -0.4, 1.2, 0.9]]
    return MDP(p, rewards), SoftmaxPolicy(features), np.array([0.1, -0.1, 0.2, 0.0])


def _path(steps: int, generator: np.random.Generator) -> tuple[Array, Array]:
    """Return the scores and rewards along a new path."""
    mdp, policy, theta = _problem()
    path = simulate.path(mdp, policy, theta, steps=steps, rng=generator)
    return policy.scores(theta)[path.observations, path.actions], path.rewards


def _forgiven_share(beta: float, steps: int) -> float:
    """Return the relative bias that a path's finite length could explain."""
    spans = (1 - beta) * steps
    # A running mean as the baseline leaves a bias of about log(n) / n after n spans of the trace.
    running_baseline = (1 + np.log1p(spans)) / spans
    return float(min(running_baseline + START_UP / steps, MOST_FORGIVEN))


def _other_betas(estimator: Estimator, beta: float, size: int) -> list[float]:
    """Return the β that the function seems to use, unless that is the one being audited."""
    own = own_discount(probe(estimator, size))
    return [own] if 0 < own < 1 and own != round(beta, DISCOUNT_DECIMALS) else []


def _weigh(trials: list[Trial], truth: Array) -> Evidence:
    """Estimate the function's mean, with GPOMDP and its trace as control variates."""
    gradients = np.stack([trial.gradient for trial in trials])
    suspects = join((trial.suspects for trial in trials), np.stack)
    gpomdp = suspects[0]
    mean_trace, _ = gpomdp.baselines
    estimate = _controlled(gradients, [gpomdp.numbers - truth, mean_trace])
    margin = estimate.margin(1 - FALSE_ALARM / (len(LOOKS) * len(truth)))
    return Evidence(gradients, suspects, _report.settled(estimate.mean, gradients), margin)


def _explain(evidence: Evidence, beta: float, steps: int) -> tuple[Cause, ...]:
    """Match the function's gradients, path by path, with known mistakes."""
    factors = {c.EITHER: beta} if beta == 0.5 else {c.BETA: beta, c.ONE_MINUS_BETA: 1 - beta}
    factors[c.SUM] = steps
    return diagnose(evidence.gradients, evidence.suspects, TOLERANCE, factors)


def _no_bias_seen(evidence: Evidence, truth: Array, forgiven: float, method: str) -> Report:
    """Pass the function, unless it was too noisy for a bias to show."""
    size = np.abs(truth).max()
    widest = evidence.margin.max()
    unseen = show(100 * (widest + forgiven) / size, 2)
    reach = f"A bias below about {unseen}% would not have shown."
    if widest > TOO_NOISY * size:
        advice = "Is the trace discounted by beta?"
        return Report(False, _report.verdict("✗ Too noisy to judge.", reach, advice, method))
    gpomdp = evidence.suspects[0]
    ratio = evidence.gradients.var(axis=0).sum() / gpomdp.numbers.var(axis=0).sum()
    return _report.unbiased(evidence.mean, truth, float(ratio), "GPOMDP", reach, method)


def _controlled(found: Array, controls: list[Array]) -> Estimate:
    """Average over paths, less the best multiple of each control, whose mean is zero."""
    centred = np.stack([(x - x.mean(axis=0)).ravel() for x in [found, *controls]], axis=1)
    coefficients = np.linalg.lstsq(centred[:, 1:], centred[:, 0])[0]
    return Estimate.from_samples(found - np.tensordot(coefficients, controls, 1))


def _shortest(estimator: Estimator, broken: Broken) -> Broken:
    """Find a short beginning of the path on which the function fails too."""
    for steps in [*range(1, 16), *2 ** np.arange(4, 14)]:
        try:
            call(estimator, broken.scores[:steps], broken.rewards[:steps])
        except Broken as shorter:
            return shorter
    return broken
