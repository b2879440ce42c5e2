"""Say a p-value with its Monte Carlo error, and whether that leaves any doubt."""

import math

from scipy import special

from .._inference.global_test import Outcome, Settings
from .._inference.seed_error import SeedError

# The verdict is in doubt if the level lies within a 99% interval for the p-value.
_TAIL = 0.005
SHAKY = "Another random_state could change the verdict"


def pvalue_in_words(
    outcome: Outcome,
    settings: Settings,
    other: SeedError | None,
    copies: str = "copies",
) -> str:
    """``other`` is the error that the count of the copies does not explain."""
    count = len(outcome.null_distribution)
    text = f"{outcome.pvalue:.3g} from {count} {copies}"
    n_tails = 2 if settings.alternative == "two-sided" else 1
    level = settings.level / n_tails
    score, deviation = _normal_score(outcome, settings, other)
    is_shaky = abs(score + special.ndtri(level)) < -special.ndtri(_TAIL) * deviation
    if settings.is_auto and outcome.stopped_early:
        return (
            f"{text}. {SHAKY}"
            if is_shaky
            else f"{text}, which leave no doubt of the verdict"
        )
    error = monte_carlo_error(outcome, settings, other)
    text += (
        f" (Monte Carlo error {error:.2g})" + ", stopped early" * outcome.stopped_early
    )
    if n_tails / (settings.n_copies + 1) > settings.level:
        return f"{text}. Too few to reject: more {copies} could change the verdict"
    # The interval of Clopper and Pearson, for the p-value of endless copies.
    beyond = max(round(outcome.pvalue / n_tails * (count + 1)) - 1, 0)
    at_least = special.bdtrc(beyond - 1, count, level) if beyond else 1
    if min(special.bdtr(beyond, count, level), at_least) > _TAIL and not _is_far(
        outcome
    ):
        doubt = "Close to the level" if beyond else "No lower one was possible"
        return f"{text}. {doubt}: more {copies} could change the verdict"
    return f"{text}. {SHAKY}" if is_shaky else text


def _is_far(outcome: Outcome) -> bool:
    """Say whether the data is further from all copies than those are apart."""
    low, high = outcome.null_distribution.min(), outcome.null_distribution.max()
    return not 2 * low - high <= outcome.statistic <= 2 * high - low


def monte_carlo_error(
    outcome: Outcome, settings: Settings, other: SeedError | None
) -> float:
    """Return the deviation of the p-value over seeds, by :eq:`total-error`."""
    n_tails = 2 if settings.alternative == "two-sided" else 1
    count = len(outcome.null_distribution)
    share = min(outcome.pvalue / n_tails, count / (count + 1))
    score, deviation = _normal_score(outcome, settings, other)
    width = special.ndtr(deviation - score) - special.ndtr(-deviation - score)
    return n_tails * math.hypot(math.sqrt(share * (1 - share) / count), width / 2)


def _normal_score(
    outcome: Outcome, settings: Settings, other: SeedError | None
) -> tuple[float, float]:
    """Return the score of the p-value's one tail, and its deviation over seeds."""
    count, is_two_sided = (
        len(outcome.null_distribution),
        settings.alternative == "two-sided",
    )
    share = min(outcome.pvalue / (1 + is_two_sided), count / (count + 1))
    score = float(-special.ndtri(share))
    if other is None:
        return score, 0.0
    if share * (count + 1) < 1.5:
        # Beyond all copies, a rank does not tell how far.
        score = max(score, abs(other.mean))
    return score, other.deviation
