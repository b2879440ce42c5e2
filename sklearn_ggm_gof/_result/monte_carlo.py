"""Say a p-value with its Monte Carlo error, and whether that leaves any doubt."""

import math

from scipy import special

from .._inference.global_test import Outcome, Settings

# The verdict is in doubt if the level lies within a 99% interval for the p-value.
_TAIL = 0.005


def pvalue_in_words(outcome: Outcome, settings: Settings, copies: str) -> str:
    """The error is the binomial one, of the count of the copies beyond the data."""
    null, count = outcome.null_distribution, len(outcome.null_distribution)
    n_tails = 2 if settings.alternative == "two-sided" else 1
    tail, level = outcome.pvalue / n_tails, settings.level / n_tails
    share = min(tail, count / (count + 1))
    text = f"{outcome.pvalue:.3g} from {count} {copies}"
    if settings.is_auto and outcome.stopped_early:
        return f"{text}, which leave no doubt of the verdict"
    error = n_tails * math.sqrt(share * (1 - share) / count)
    early = ", stopped early" if outcome.stopped_early else ""
    text += f" (their Monte Carlo error is {error:.2g}){early}"
    if n_tails / (settings.n_copies + 1) > settings.level:
        return f"{text}. Too few to reject: more {copies} could change the verdict"
    # The interval of Clopper and Pearson, for the p-value of endless copies.
    beyond = max(round(tail * (count + 1)) - 1, 0)
    at_least = special.bdtrc(beyond - 1, count, level) if beyond else 1
    # It says too little if the data is further from all copies than those are apart.
    low, high = null.min(), null.max()
    is_near = 2 * low - high <= outcome.statistic <= 2 * high - low
    if is_near and min(special.bdtr(beyond, count, level), at_least) > _TAIL:
        doubt = "Close to the level" if beyond else "No lower one was possible"
        return f"{text}. {doubt}: more {copies} could change the verdict"
    return text
