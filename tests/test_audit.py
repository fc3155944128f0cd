import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import pgbook as pg
from pgbook.audit import _causes as c
from pgbook.audit._enumerate import censuses

BOOK = Path(__file__).parents[1] / "book"
RIGHT = None
UNKNOWN = ()  # biased, by a mistake that the audit has no name for


def to_go(rewards, gamma):
    """A plain loop, which owes nothing to the audit's own filter."""
    returns = list(rewards)
    for t in reversed(range(len(returns) - 1)):
        returns[t] += gamma * returns[t + 1]
    return np.array(returns)


def powers(rewards, gamma):
    return gamma ** np.arange(len(rewards))


def right(scores, rewards, gamma=0.9):
    return (powers(rewards, gamma) * to_go(rewards, gamma)) @ scores


def traces(scores, beta, axis=0):
    return lfilter([1], [1, -beta], scores, axis=axis)


def gpomdp(scores, rewards, beta=0.9):
    return rewards @ traces(scores, beta) / len(rewards)


def standardise(x, eps=1e-7, ddof=0):
    spread = x.std(ddof=ddof) if len(x) > ddof else 0.0
    return (x - x.mean()) / (spread + eps)


def test_the_episodes_listed_are_all_there_are():
    for census in censuses():
        assert census.chances.sum() == pytest.approx(1)
        value = pg.exact.expected_return(*census.problem)
        assert census.chances @ census.rewards.sum(axis=1) == pytest.approx(value)


@pytest.mark.parametrize("gamma", [0, 0.3, 0.9, 0.999, 1])
@pytest.mark.parametrize("baseline", [0, 30])
def test_single_precision_passes(gamma, baseline):
    def estimator(scores, rewards):
        weights = np.float32(gamma) ** np.arange(len(rewards), dtype="f4") * rewards.astype("f4")
        return (np.cumsum(weights[::-1])[::-1] - np.float32(baseline)) @ scores.astype("f4")

    report = pg.audit.episodic(estimator, discount=gamma)
    assert report.passed, report
    assert baseline or report.variance_ratio == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    ("estimator", "causes"),
    [
        (lambda s, r: 1.00001 * right(s, r), ["constant factor"]),
        (lambda s, r: -3 * right(s, r), ["flipped sign", "constant factor"]),
        (lambda s, r: (right(s, r) - 2 * 0.9 ** np.arange(len(r)) @ s) / len(r), ["mean over"]),
        (lambda s, r: -standardise(to_go(r, 0.9)) @ s, ["standardised", "missing γᵗ", "sign"]),
        (lambda s, r: right(s, np.roll(r, 1)), ["shifted"]),
        (lambda s, r: np.cumsum(0.9 ** np.arange(len(r)) * r) @ s, ["past rewards"]),
        (lambda s, r: (0.9 ** np.arange(len(r)) * (r - 5)) @ s, ["immediate"]),
        (lambda s, r: right(s, np.append(r[:-1], 0)), ["last reward"]),
        (lambda s, r: (0.9 ** np.arange(len(r)) * to_go(r, 0.9))[:-1] @ s[:-1], ["last action"]),
        (lambda s, r: right(s, r, 0.97), ["another discount"]),
        (lambda s, r: standardise(to_go(r, 0.99)) @ s, ["standardised", "γᵗ", "another discount"]),
        (lambda s, r: standardise(0.9 ** np.arange(len(r)) * to_go(r, 0.9)) @ s, ["standardised"]),
        (lambda s, r: standardise(to_go(r, 0.9), 1e-5) @ s, ["standardised", "γᵗ"]),
        (lambda s, r: right(s, r.clip(-10, 10)), []),
        (lambda s, r: right(s[:30], r[:30]), []),
        (lambda s, r: right(s, r) + 1e-5, []),
        (lambda s, r: 0 * s[0], []),
    ],
)
def test_episodic_diagnoses(estimator, causes):
    report = pg.audit.episodic(estimator, discount=0.9)
    assert not report
    assert len(report.causes) == len(causes), report
    assert all(words in name for words, name in zip(causes, report.causes)), report
    assert ("cause is unknown" in " ".join(report.verdict.split())) == (not causes)


@pytest.mark.parametrize("factor", [1e-20, 9e-13, 1e13])
def test_a_factor_of_any_size_is_measured(factor):
    episodic = pg.audit.episodic(lambda s, r: factor * to_go(r, 0.9) @ s, discount=0.9)
    continuing = pg.audit.continuing(lambda s, r: factor * gpomdp(s, r), beta=0.9, rng=0)
    assert episodic.causes == (c.NO_POWER.name, c.FACTOR.name)
    assert continuing.causes == (c.FACTOR.name,)
    for report in episodic, continuing:
        assert f"by {factor:g}." in " ".join(report.verdict.split())


def test_a_mean_that_is_round_off_has_no_direction():
    episodic = pg.audit.episodic(lambda s, r: s.sum(axis=0))
    continuing = pg.audit.continuing(lambda s, r: gpomdp(s, np.ones_like(r)), beta=0.9, rng=0)
    for report in episodic, continuing:
        assert (report.passed, report.angle, report.causes) == (False, None, ())


def test_round_off_from_a_vast_baseline_is_not_called_bias():
    report = pg.audit.episodic(lambda s, r: (r.sum() + 1e13) * s.sum(axis=0))
    assert not report.passed and "Too noisy" in report.verdict


def test_twins_are_told_apart_without_a_discount():
    late = pg.audit.episodic(lambda s, r: right(s, np.append(0, r[:-1]), 1))
    short = pg.audit.episodic(lambda s, r: right(s, np.append(r[:-1], 0), 1))
    assert late.causes == ("rewards shifted by a step",)
    assert short.causes == ("the last reward left out",)


def test_a_forgotten_discount_argument_is_spelt_out():
    assert "discount=0.9." in pg.audit.episodic(right).verdict
    assert "beta=0.9." in pg.audit.continuing(gpomdp, beta=0.8, rng=0).verdict


def test_at_one_half_the_two_scalings_of_a_trace_are_one():
    report = pg.audit.continuing(lambda s, r: gpomdp(s, r, 0.5) / 2, beta=0.5, rng=0)
    assert report.causes == ("a trace scaled by β or 1 − β",)


@pytest.mark.parametrize(
    "cause",
    [cause for cause in vars(c).values() if isinstance(cause, c.Cause)],
    ids=lambda cause: cause.name,
)
def test_every_cause_points_to_a_heading_of_the_book(cause):
    (page,) = BOOK.glob(f"{cause.chapter:02}-*.md")
    assert cause.section in re.findall(r"^##+ (.+)$", page.read_text("utf-8"), re.MULTILINE)


def words(report):
    return " ".join(report.verdict.split())


def test_a_pass_says_what_it_has_not_seen():
    text = words(pg.audit.episodic(right, discount=0.9))
    for part in "Tested:", "Not tested:", "audit.advantages", "audit.loss", "audit.sampler":
        assert part in text


@pytest.mark.parametrize("critic", [0, 1])
def test_gae_is_sent_to_its_own_audit(critic):
    def gae(scores, rewards):
        values = critic * np.cos(np.arange(len(rewards)))
        return to_go(rewards + 0.99 * np.append(values[1:], 0) - values, 0.99 * 0.95) @ scores

    text = words(pg.audit.episodic(gae, discount=0.99))
    assert "λ = 0.95" in text and "audit.advantages" in text
    assert "λ" not in pg.audit.episodic(lambda s, r: -right(s, r), discount=0.9).verdict


@pytest.mark.parametrize(
    ("estimator", "headline", "causes"),
    [
        (lambda s, r: 2 * right(s, r), "≈ The right direction", (c.FACTOR,)),
        (lambda s, r: to_go(r, 0.9) @ s, "≠ The customary update", (c.NO_POWER,)),
        (lambda s, r: -to_go(r, 0.9) @ s, "✗ Biased.", (c.NO_POWER, c.SIGN)),
        (lambda s, r: -2 * right(s, r), "✗ Biased.", (c.SIGN, c.FACTOR)),
    ],
)
def test_mild_faults_have_mild_headlines(estimator, headline, causes):
    report = pg.audit.episodic(estimator, discount=0.9)
    assert report.verdict.startswith(headline)
    judge(report, causes)


@pytest.mark.parametrize(
    ("estimator", "causes"),
    [
        (lambda s, r: -standardise(to_go(r, 0.9), 0) @ s, (c.STANDARDISED, c.NO_POWER, c.SIGN)),
        (lambda s, r: to_go(r, 0.9) @ s * (r.std() / r.std()), (c.NO_POWER,)),
        (lambda s, r: right(s, r) * (r.std() / r.std()), ()),
    ],
)
def test_a_nan_on_one_step_hides_nothing(estimator, causes):
    report = pg.audit.episodic(estimator, discount=0.9)
    assert report.verdict.startswith("✗ No gradient.") and "NaN" in report.verdict
    judge(report, causes)


@pytest.mark.parametrize("beta", [0.3, 0.995])
@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (lambda s, r, b: b * gpomdp(s, r - r.mean(), b), "a trace scaled by β"),
        (lambda s, r, b: (1 - b) * gpomdp(s, r, b), "a trace scaled by 1 − β"),
        (lambda s, r, b: len(r) * gpomdp(s, r - 3, b), "a sum over steps in place of a mean"),
        (lambda s, r, b: gpomdp(s, np.roll(r, -1), b), "rewards shifted by a step"),
        (lambda s, r, b: -gpomdp(s, r, b), "a flipped sign"),
        (lambda s, r, b: gpomdp(s, r, b / 2), "another β"),
        (lambda s, r, b: gpomdp(s[1:], r[:-1], b), "rewards shifted by a step"),
        (lambda s, r, b: gpomdp(s, np.roll(r, 1), b), "rewards shifted by a step"),
        (lambda s, r, b: gpomdp(s, r.clip(-1, 1), b), None),
    ],
)
def test_continuing_diagnoses(estimator, cause, beta):
    report = pg.audit.continuing(lambda s, r: estimator(s, r, beta), beta=beta, rng=0)
    assert not report.passed, report
    assert report.causes == ((cause,) if cause else ()), report


@pytest.mark.parametrize("beta", [0, 0.9, 0.99])
@pytest.mark.parametrize(
    "estimator",
    [
        gpomdp,
        lambda s, r, b: gpomdp(s, r + 100, b),
        lambda s, r, b: gpomdp(s, r - r.cumsum() / np.arange(1, len(r) + 1), b),
        lambda s, r, b: gpomdp(s[len(r) // 2 :], r[len(r) // 2 :], b),
    ],
    ids=["plain", "far baseline", "running baseline", "half the path"],
)
def test_continuing_accepts(estimator, beta):
    report = pg.audit.continuing(lambda s, r: estimator(s, r, beta), beta=beta, rng=0)
    assert report.passed, report
    assert "times that of GPOMDP." in report.verdict


@pytest.mark.parametrize("beta", [0.9, 0.99])
def test_the_bias_of_a_running_baseline_is_within_what_is_forgiven(beta):
    """Any excess would eat into the margin for noise, and raise the rate of false alarms."""

    def running(s, r):
        return gpomdp(s, r - r.cumsum() / np.arange(1, len(r) + 1), beta)

    # The plain estimator has no noise left, so its report states the forgiven part alone.
    plain = pg.audit.continuing(lambda s, r: gpomdp(s, r, beta), beta=beta, rng=0)
    forgiven = float(re.search(r"below about ([\d.]+)%", plain.verdict)[1]) / 100
    reports = [pg.audit.continuing(running, beta=beta, rng=seed) for seed in range(20)]
    assert all(reports)
    assert np.median([report.relative_error for report in reports]) < forgiven


def test_an_undiscounted_trace_does_not_pass_for_being_noisy():
    assert not pg.audit.continuing(lambda s, r: gpomdp(s, r, 1), beta=0.9, rng=0).passed


def fails_from_three_steps(scores, rewards):
    if len(rewards) >= 3:
        raise RuntimeError("<b>\x1b[31m")
    return rewards @ scores


@pytest.mark.parametrize("audit", [pg.audit.episodic, lambda f: pg.audit.continuing(f, beta=0.5)])
@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (lambda s, r: s, ["shape (1, ", "T = 1 "]),
        (lambda s, r: None, ["missing return", "T = 1 "]),
        (lambda s, r: "gradient", ["a str that is not an array", "T = 1 "]),
        (lambda s, r: s[0] * np.nan, ["NaN", "T = 1 "]),
        (fails_from_three_steps, ["RuntimeError", "T = 3 "]),
    ],
)
def test_a_broken_function_is_a_failed_report(audit, estimator, words):
    report = audit(estimator)
    assert not report.passed
    assert all(word in " ".join(report.verdict.split()) for word in words), report


def test_the_students_text_stays_text():
    report = pg.audit.episodic(fails_from_three_steps)
    assert "&lt;b&gt;" in report._repr_html_()
    assert "\x1b" not in str(report)


def test_changed_arguments_and_a_reused_result_do_no_harm():
    buffers = {size: np.zeros(size) for size in range(9)}

    def estimator(scores, rewards):
        out = buffers[scores.shape[1]]
        out[:] = right(scores, rewards)
        scores[:], rewards[:] = 0, 0
        return out

    assert pg.audit.episodic(estimator, discount=0.9).passed


def test_a_random_function_is_not_called_biased():
    rng = np.random.default_rng(0)
    report = pg.audit.episodic(lambda s, r: right(s, r, 1) + rng.normal())
    assert not report.passed and "two results" in report.verdict


def test_bad_arguments():
    with pytest.raises(ValueError, match="pass the function itself"):
        pg.audit.episodic(np.zeros(3))
    with pytest.raises(ValueError, match="discount is 2"):
        pg.audit.episodic(right, discount=2)
    with pytest.raises(ValueError, match="beta is 1"):
        pg.audit.continuing(gpomdp, beta=1)


# Estimators in many styles, each with exactly the mistakes that it makes.


def double_loop(s, r, g):
    total = np.zeros(s.shape[1])
    for t in range(len(r)):
        total += g**t * sum(g ** (j - t) * r[j] for j in range(t, len(r))) * s[t]
    return total


def single_precision(s, r, g):
    weights = (r * powers(r, g)).astype(np.float32)
    return s.astype(np.float32).T @ np.cumsum(weights[::-1])[::-1]


def in_place(s, r, g):
    r *= powers(r, g)
    for t in range(len(r) - 2, -1, -1):
        r[t] += r[t + 1]
    s *= r[:, None]
    return s.sum(axis=0)


def in_place_without_powers(s, r, g):
    for t in range(len(r) - 2, -1, -1):
        r[t] += g * r[t + 1]
    return r @ s


def past_rewards_as_baseline(s, r, g):
    past = np.concatenate([[0.0], np.cumsum(r)[:-1]])
    return (powers(r, g) * (to_go(r, g) - 0.3 * past)) @ s


def integer_buffer(s, r, g):
    return (powers(r, g) * to_go(r, g).astype(int)) @ s


def forgets_to_reverse(s, r, g):
    return (powers(r, g) * to_go(r, g)[::-1]) @ s


# name: (estimator, mistakes when discounted[, mistakes when not, if they differ])
EPISODIC = {
    "double loop": (double_loop, RIGHT),
    "whole return": (lambda s, r, g: (powers(r, g) @ r) * s.sum(0), RIGHT),
    "forward trace": (lambda s, r, g: (powers(r, g) * r) @ s.cumsum(0), RIGHT),
    "float32": (single_precision, RIGHT),
    "in place": (in_place, RIGHT),
    "a list comes back": (lambda s, r, g: right(s, r, g).tolist(), RIGHT),
    "constant baseline": (lambda s, r, g: (powers(r, g) * (to_go(r, g) - 2.5)) @ s, RIGHT),
    "huge baseline": (lambda s, r, g: (powers(r, g) * to_go(r, g) - 1e4) @ s, RIGHT),
    "baseline by step": (
        lambda s, r, g: (powers(r, g) * to_go(r, g) - np.cos(np.arange(len(r)))) @ s,
        RIGHT,
    ),
    "past rewards as baseline": (past_rewards_as_baseline, RIGHT),
    "lfilter": (
        lambda s, r, g: (powers(r, g) * lfilter([1], [1, -g], r[::-1])[::-1]) @ s,
        RIGHT,
    ),
    "a Series comes back": (
        lambda s, r, g: (
            pd.DataFrame(s).mul(pd.Series(r * powers(r, g))[::-1].cumsum(), axis=0).sum()
        ),
        RIGHT,
    ),
    "time counted from 1": (lambda s, r, g: g * right(s, r, g), (c.FACTOR,), RIGHT),
    "index copied from a book": (
        lambda s, r, g: (powers(r, g) * np.append(to_go(r, g)[1:], 0)) @ s,
        (c.SHIFT,),
    ),
    "centred": (
        lambda s, r, g: (powers(r, g) * (to_go(r, g) - to_go(r, g).mean())) @ s,
        (c.CENTRED,),
    ),
    "loop stops short": (
        lambda s, r, g: (powers(r, g) * to_go(r, g))[:-1] @ s[:-1],
        (c.LAST_ACTION,),
    ),
    "loss gradient": (lambda s, r, g: -right(s, r, g), (c.SIGN,)),
    "halved": (lambda s, r, g: right(s, r, g) / 2, (c.FACTOR,)),
    "step size folded in": (lambda s, r, g: 1e-3 * right(s, r, g), (c.FACTOR,)),
    "a thousandth too long": (lambda s, r, g: 1.001 * right(s, r, g), (c.FACTOR,)),
    "no powers": (lambda s, r, g: to_go(r, g) @ s, (c.NO_POWER,), RIGHT),
    "no powers, in place": (in_place_without_powers, (c.NO_POWER,), RIGHT),
    "no powers, baseline": (lambda s, r, g: (to_go(r, g) - 1.7) @ s, (c.NO_POWER,), RIGHT),
    "mean": (lambda s, r, g: right(s, r, g) / len(r), (c.MEAN,)),
    "mean of whole return": (lambda s, r, g: (powers(r, g) @ r) * s.mean(0), (c.MEAN,)),
    "starts at next reward": (
        lambda s, r, g: (powers(r, g) * (to_go(r, g) - r)) @ s,
        (c.SHIFT,),
    ),
    "rewards early": (lambda s, r, g: right(s, np.append(r[1:], 0), g), (c.SHIFT,)),
    "rewards late": (lambda s, r, g: right(s, np.append(0, r[:-1]), g), (c.SHIFT,)),
    "standardised": (
        lambda s, r, g: (powers(r, g) * standardise(to_go(r, g))) @ s,
        (c.STANDARDISED,),
    ),
    "immediate": (lambda s, r, g: (powers(r, g) * r) @ s, (c.IMMEDIATE,)),
    "immediate, no powers": (lambda s, r, g: r @ s, (c.IMMEDIATE, c.NO_POWER), (c.IMMEDIATE,)),
    "tutorial": (
        lambda s, r, g: standardise(to_go(r, g), 1.19e-7, ddof=1).astype(np.float32) @ s,
        (c.STANDARDISED, c.NO_POWER),
        (c.STANDARDISED,),
    ),
    "mean loss": (
        lambda s, r, g: -(to_go(r, g)[:, None] * s).mean(0),
        (c.SIGN, c.MEAN, c.NO_POWER),
        (c.SIGN, c.MEAN),
    ),
    "all at once": (
        lambda s, r, g: -(standardise(to_go(r, g))[:, None] * s).mean(0),
        (c.SIGN, c.MEAN, c.NO_POWER, c.STANDARDISED),
        (c.SIGN, c.MEAN, c.STANDARDISED),
    ),
    "negated and doubled": (lambda s, r, g: -2 * right(s, r, g), (c.SIGN, c.FACTOR)),
    "clipped rewards": (lambda s, r, g: right(s, np.clip(r, -1, 1), g), UNKNOWN),
    "integer buffer": (integer_buffer, UNKNOWN),
    "forgets to reverse": (forgets_to_reverse, (c.REVERSED,)),
    "rewards so far": (lambda s, r, g: np.cumsum(powers(r, g) * r) @ s, (c.PAST,)),
    "last reward only": (lambda s, r, g: r[-1] * s.sum(0), UNKNOWN),
    "rewards plus one": (lambda s, r, g: right(s, r + 1, g), UNKNOWN),
    "unit length": (
        lambda s, r, g: right(s, r, g) / (np.linalg.norm(right(s, r, g)) + 1e-12),
        UNKNOWN,
    ),
    "three-step returns": (
        lambda s, r, g: sum(g**t * to_go(r[t : t + 3], g)[0] * s[t] for t in range(len(r))),
        UNKNOWN,
    ),
    "zeros": (lambda s, r, g: np.zeros(s.shape[1]), UNKNOWN),
    "discounted twice": (
        lambda s, r, g: (powers(r, g) ** 2 * to_go(r, g)) @ s,
        (c.TWO_POWERS,),
        RIGHT,
    ),
}


def running_mean(s, r, b):
    z = np.zeros(s.shape[1])
    delta = np.zeros(s.shape[1])
    for t, (score, reward) in enumerate(zip(s, r, strict=True)):
        z = b * z + score
        delta = delta + (reward * z - delta) / (t + 1)
    return delta


def backward_in_place(s, r, b):
    r[:] = lfilter([1], [1, -b], r[::-1])[::-1]
    s *= r[:, None]
    return s.mean(axis=0)


# With β = 0 most of these mistakes vanish or merge, so that case has a test of its own.
CONTINUING = {
    "filter": (gpomdp, RIGHT),
    "running mean": (running_mean, RIGHT),
    "backward, in place": (backward_in_place, RIGHT),
    "float32": (lambda s, r, b: gpomdp(s.astype("f4"), r.astype("f4"), b).astype("f4"), RIGHT),
    "constant baseline": (lambda s, r, b: gpomdp(s, r - 3.0, b), RIGHT),
    "path mean as baseline": (lambda s, r, b: gpomdp(s, r - r.mean(), b), RIGHT),
    "burn-in": (lambda s, r, b: (r[:, None] * traces(s, b))[len(r) // 10 :].mean(0), RIGHT),
    "negated": (lambda s, r, b: -gpomdp(s, r, b), (c.SIGN,)),
    "tripled": (lambda s, r, b: 3 * gpomdp(s, r, b), (c.FACTOR,)),
    "moving average": (lambda s, r, b: gpomdp((1 - b) * s, r, b), (c.ONE_MINUS_BETA,)),
    "decays after adding": (lambda s, r, b: gpomdp(b * s, r, b), (c.BETA,)),
    "reward before trace": (lambda s, r, b: gpomdp(s[:-1], r[1:], b), (c.SHIFT,)),
    "previous reward": (lambda s, r, b: gpomdp(s[1:], r[:-1], b), (c.SHIFT,)),
    "no trace": (lambda s, r, b: r @ s / len(r), (c.IMMEDIATE,)),
    "negated moving average": (
        lambda s, r, b: -gpomdp((1 - b) * s, r, b),
        (c.SIGN, c.ONE_MINUS_BETA),
    ),
    "clipped rewards": (lambda s, r, b: gpomdp(s, np.clip(r, -1, 1), b), UNKNOWN),
    "trace reset every ten steps": (
        lambda s, r, b: r @ np.vstack(traces(s.reshape(-1, 10, s.shape[1]), b, 1)) / len(r),
        UNKNOWN,
    ),
    "squared rewards": (lambda s, r, b: gpomdp(s, r**2, b), UNKNOWN),
    "another beta": (lambda s, r, b: gpomdp(s, r, b / 2), (c.OTHER_BETA,)),
    "components reversed": (lambda s, r, b: gpomdp(s, r, b)[::-1], UNKNOWN),
}


def judge(report, mistakes):
    assert report.passed == (mistakes is RIGHT), report.verdict
    assert set(report.causes) == {cause.name for cause in mistakes or ()}, report.verdict


@pytest.mark.parametrize("discount", [1.0, 0.99, 0.6])
@pytest.mark.parametrize("name", EPISODIC)
def test_episodic(name, discount):
    estimator, *mistakes = EPISODIC[name]
    report = pg.audit.episodic(lambda s, r: estimator(s, r, discount), discount=discount)
    judge(report, mistakes[-1 if discount == 1 else 0])


@pytest.mark.parametrize("beta", [0.4, 0.9])
@pytest.mark.parametrize("name", CONTINUING)
def test_continuing(name, beta):
    estimator, mistakes = CONTINUING[name]
    judge(pg.audit.continuing(lambda s, r: estimator(s, r, beta), beta=beta, rng=1), mistakes)


def test_no_trace_is_right_when_beta_is_zero():
    judge(pg.audit.continuing(lambda s, r: r @ s / len(r), beta=0, rng=1), RIGHT)


def test_figures_of_a_report():
    assert pg.audit.episodic(lambda s, r: right(s, r, 1)).variance_ratio == pytest.approx(1)
    assert pg.audit.episodic(lambda s, r: (to_go(r, 1) - 100) @ s).variance_ratio > 10
    assert pg.audit.episodic(lambda s, r: 1.5 * right(s, r, 1)).relative_error == (
        pytest.approx(0.5)
    )
    assert pg.audit.episodic(lambda s, r: -right(s, r, 1)).angle == pytest.approx(180)


@pytest.mark.parametrize(
    "estimator",
    [
        lambda s, r: to_go(r, 1)[:, None] * s,
        lambda s, r: r[1] * s[0],
        lambda s, r: (r - r.mean()) / r.std() @ s,
        lambda s, r: None,
    ],
    ids=["forgets to sum", "needs two steps", "divides by zero", "returns nothing"],
)
def test_a_broken_function_fails_without_raising(estimator):
    assert not pg.audit.episodic(estimator).passed
