# One chain of an R package on the model, priors and data of a case of speed.py.
# Rscript peers.R PACKAGE DATA.csv SEED WARMUP DRAWS OUT.csv [VARIANT]: writes the draws, and prints the CPU seconds.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
y <- as.matrix(read.csv(arguments[2]))
warmup <- as.integer(arguments[4])
draws <- as.integer(arguments[5])
suppressMessages(library(package, character.only = TRUE))
set.seed(as.integer(arguments[3]))

cpu <- function(work) {
  used <- system.time(work)
  cat(used[["user.self"]] + used[["sys.self"]])
}

flat <- function(values, name) {
  rows <- t(matrix(values, ncol = draws))
  colnames(rows) <- paste0(name, "[", seq_len(ncol(rows)) - 1, "]")
  rows
}
own <- seq_len(ncol(y))

variant <- arguments[7]

if (package == "stochvol" && identical(variant, "command")) {
  cpu(fit <- svsample(y[, 1], draws, warmup, thin = 20, quiet = TRUE))
  kept <- as.matrix(para(fit))[, c("mu", "phi", "sigma")]
} else if (package == "stochvol" && !is.na(variant)) {
  sampler <- if (variant == "nu") svtsample else svlsample
  cpu(fit <- sampler(y[, 1], draws, warmup, keeptime = "last", quiet = TRUE))
  kept <- as.matrix(para(fit))[, c("mu", "phi", "sigma", variant)]
} else if (package == "stochvol") {
  start <- list(mu = 0, phi = 0.9, sigma = 0.2, nu = Inf, rho = 0, beta = NA, latent0 = 0)
  cpu(fit <- svsample_fast_cpp(
    y[, 1], draws, warmup,
    keeptime = "last", startpara = start, startlatent = rep(0, nrow(y))
  ))
  kept <- cbind(fit$para[, c("mu", "phi", "sigma")], log_vol = fit$latent[, 1])
} else if (package == "factorstochvol") {
  cpu(fit <- fsvsample(
    y, factors = 2, draws = draws, burnin = warmup, restrict = "upper",
    priorfacloadtype = "normal", priorfacload = 1, runningstore = 0, quiet = TRUE
  ))
  kept <- cbind(
    flat(covmat(fit), "last_covariance"), flat(fit$facload, "loadings"),
    flat(fit$para[1, own, ], "mu"), flat(fit$para[2, , ], "phi"), flat(fit$para[3, , ], "sigma")
  )
} else if (package == "bayesianVARs") {
  # The data come divided by the scales of the Minnesota prior.
  # The default Gamma(0.01, 0.01) has most of its mass below 1e-12, where a chain in a small VAR gets lost.
  assignInNamespace("MP_sigma_sq", function(Y, p) rep(1, ncol(Y)), "bayesianVARs")
  on_lags <- specify_prior_phi(
    data = y, lags = 4L, prior = "HMP", HMP_lambda1 = c(1, 10), HMP_lambda2 = c(1, 10)
  )
  on_errors <- specify_prior_sigma(
    data = y, type = "factor", factor_factors = 1L, factor_priorfacloadtype = "normal",
    factor_priorfacload = 1, quiet = TRUE
  )
  cpu(fit <- bvar(
    y, lags = 4L, draws = draws, burnin = warmup, prior_intercept = 10,
    prior_phi = on_lags, prior_sigma = on_errors, sv_keep = "last", quiet = TRUE
  ))
  by_lag <- array(fit$PHI[-nrow(fit$PHI), , ], c(ncol(y), 4, ncol(y), draws))
  kept <- cbind(
    flat(aperm(by_lag, c(1, 3, 2, 4)), "coefficients"), flat(abs(fit$facload), "loadings"),
    flat(sqrt(fit$phi_hyperparameter[1, ]), "own_tightness"),
    flat(sqrt(fit$phi_hyperparameter[2, ]), "cross_tightness"),
    flat(fit$sv_para[1, own, ], "mu"), flat(fit$sv_para[2, own, ], "phi"), flat(fit$sv_para[3, own, ], "sigma")
  )
} else {
  psi <- apply(y, 2, function(series) {
    rows <- embed(series, 5)
    summary(lm(rows[, 1] ~ rows[, -1]))$sigma^2
  })
  priors <- bv_priors(
    hyper = "auto", mn = bv_minnesota(psi = bv_psi(mode = psi)), soc = bv_soc(), sur = bv_sur()
  )
  cpu(fit <- bvar(
    y, lags = 4, n_draw = warmup + draws, n_burn = warmup, priors = priors,
    mh = bv_metropolis(adjust_acc = TRUE, acc_change = 0.02), verbose = FALSE
  ))
  kept <- fit$hyper
}
write.csv(kept, arguments[6], row.names = FALSE)
