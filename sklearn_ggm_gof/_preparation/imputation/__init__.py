"""Impute missing values, the latent values behind ranks, and latent factors."""

from .attenuation import Attenuation
from .averaging import N_BATCHES
from .result import MIN_SHARED_ROWS, Imputation, imputation_in
from .single import SingleImputation, impute_for_test
from .tables import FIXED_SEED, Imputed, claims_to_assume, without_factors

__all__ = [
    "FIXED_SEED",
    "MIN_SHARED_ROWS",
    "N_BATCHES",
    "Attenuation",
    "Imputation",
    "Imputed",
    "SingleImputation",
    "claims_to_assume",
    "imputation_in",
    "impute_for_test",
    "without_factors",
]
