"""Many integrals in one call: quick rules on whole blocks of them, and `integrate` for the rest."""
