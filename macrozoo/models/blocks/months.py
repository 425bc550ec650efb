"""The months behind a quarter's value, counted back from its last. Gibbs may import this: it needs no JAX."""

MONTHS = 5  # that the value depends on
FIRST_MONTH = 2  # the lag of the quarter's first month, which has no part in any other quarter's value
