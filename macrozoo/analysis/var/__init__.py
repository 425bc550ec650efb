"""Analysis of any vector autoregression, from its lag matrices and its covariance."""
