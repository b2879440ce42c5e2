"""Impute missing values, the latent values behind ranks, and latent factors."""

from .attenuation import attenuation_of, unattenuated
from .result import (
    MIN_SHARED_ROWS,
    Imputation,
    SingleImputation,
    added_inflation,
    can_impute_locally,
    imputation_in,
)
from .single import impute_for_test, impute_to_publish
from .tables import (
    FIXED_SEED,
    Imputed,
    has_room_for_factors,
    without_factors,
)

__all__ = [
    "FIXED_SEED",
    "MIN_SHARED_ROWS",
    "Imputation",
    "Imputed",
    "SingleImputation",
    "added_inflation",
    "attenuation_of",
    "can_impute_locally",
    "has_room_for_factors",
    "imputation_in",
    "impute_for_test",
    "impute_to_publish",
    "unattenuated",
    "without_factors",
]
