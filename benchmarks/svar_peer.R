# Draws from R's bsvarSIGNs under bvar's prior with lambda=0.2, soc=1, sur=1 and ybar=sample.
# Rscript svar_peer.R CASE DATA.csv LAGS HORIZONS SEED DRAWS OUT.csv, for bvar_identification.py.
# Each row of OUT.csv is an independent draw, with its weights. docs/svar-evidence.md explains the cases.
if (!requireNamespace("bsvarSIGNs", quietly = TRUE)) {
  stop("The R package bsvarSIGNs is not installed.", call. = FALSE)
}
suppressMessages(library(bsvarSIGNs))
arguments <- commandArgs(trailingOnly = TRUE)
case <- arguments[1]
y <- as.matrix(read.csv(arguments[2], row.names = 1))
lags <- as.integer(arguments[3])
horizons <- as.integer(strsplit(arguments[4], ",")[[1]])
set.seed(as.integer(arguments[5]))
draws <- as.integer(arguments[6])
series <- colnames(y)
size <- ncol(y)
batch <- min(draws, 500)  # the package stores every date's shocks for each draw

# Keep the draws and their weights, which estimate() would resample and drop.
assignInNamespace("importance_sampling", identity, "bsvarSIGNs")
routine <- function(name, ...) .Call(paste0("_bsvarSIGNs_", name), ..., PACKAGE = "bsvarSIGNs")

signs <- array(NA, c(size, size, 6), list(series, NULL, NULL))
if (case == "optimism") {
  signs[c("productivity", "stock_prices"), 1, 1] <- c(0, 1)
} else if (case != "reduced") {
  signs[c("gdpdef", "cprindex", "bognonbr", "fedfunds"), 1, ] <- c(-1, -1, -1, 1)
}
october <- match("1979-10", rownames(y))
rate <- match("fedfunds", series)
narratives <- list()
if (case %in% c("positive", "overwhelming")) narratives <- list(specify_narrative(october))
if (case == "overwhelming") narratives[[2]] <- specify_narrative(october, type = "B", var = rate)

model <- specify_bsvarSIGN$new(y, p = lags, sign_irf = unname(signs), sign_narrative = narratives)
psi <- apply(y, 2, function(values) {
  rows <- embed(values, lags + 1)
  summary(lm(rows[, 1] ~ rows[, -1]))$sigma^2
})
model$prior$hyper[seq_len(3 + size)] <- c(1, 1, 0.2, psi)
model$prior$V[size * lags + 1, size * lags + 1] <- 1e7

# The package's weight for the zero, with the structural matrix that gives back the draw's covariance.
# The weight does not depend on the order of the series. With the restricted one first, the routine's
# numerical derivative crosses a change of sign in nearly every draw, so the order is reversed.
zero_weight <- function(found, draw) {
  back <- size:1
  regressors <- c(outer(back, size * (seq_len(lags) - 1), "+"), size * lags + 1)
  inverse_root <- solve(chol(found$Sigma[back, back, draw]))
  rotation <- crossprod(inverse_root, found$Theta0[back, , draw])
  zeros <- bsvarSIGNs:::get_Z(unname(signs)[back, , ])
  exp(routine("log_weight_zero", zeros, t(found$A[back, regressors, draw]), inverse_root, rotation))
}

# The package's test and weight for October 1979, with the responses to the identified shocks.
narrative_weight <- function(found, draw) {
  rules <- rbind(c(1, 1, NA, 1, october - lags, 0), c(3, 1, rate, 1, october - lags, 0))
  impact <- found$Theta0[, , draw, drop = FALSE]
  if (!routine("match_sign_narrative", found$shocks[, , draw], rules, impact)) return(0)
  1 / mean(exp(-replicate(10, routine("log_weight_narrative", nrow(y) - lags, rules, impact))))
}

# From an array whose last axis is the draw, with columns named like `response[0, gdp]`.
columns <- function(values, name, labels) {
  rows <- t(matrix(values, ncol = batch))
  colnames(rows) <- sprintf("%s[%s]", name, do.call(paste, c(expand.grid(labels), sep = ", ")))
  rows
}

one_batch <- function() {
  fit <- estimate(model, S = batch, show_progress = FALSE)
  found <- fit$posterior
  weights <- cbind(weight = as.vector(found$w))
  if (case == "reduced") {
    slopes <- aperm(array(found$A[, seq_len(size * lags), ], c(size, size, lags, batch)), c(3, 1, 2, 4))
    return(cbind(
      weights, columns(found$A[, size * lags + 1, ], "intercept", list(series)),
      columns(slopes, "coefficients", list(seq_len(lags), series, series)),
      columns(found$Sigma, "covariance", list(series, series))
    ))
  }
  each_draw <- function(compute) vapply(seq_len(batch), function(draw) compute(found, draw), 0)
  if (case == "optimism") weights <- cbind(weights, mended_weight = each_draw(zero_weight))
  if (case == "signs") weights <- cbind(weights, mended_weight = each_draw(narrative_weight))
  if (case == "overwhelming") {
    parts <- abs(found$Theta0[rate, , ] * found$shocks[, october - lags, ])
    weights <- cbind(weights, holds = parts[1, ] > colSums(parts[-1, ]))
  }
  # By series, shock, horizon and draw.
  responses <- unclass(suppressMessages(compute_impulse_responses(fit, horizon = max(horizons))))
  shares <- vapply(horizons, function(horizon) {
    explained <- rowSums(aperm(responses[, , seq_len(horizon + 1), , drop = FALSE]^2, c(1, 4, 2, 3)), dims = 3)
    explained[, , 1] / rowSums(explained, dims = 2)
  }, matrix(0, size, batch))
  cbind(
    weights, columns(aperm(responses[, 1, horizons + 1, ], c(2, 1, 3)), "response", list(horizons, series)),
    columns(aperm(shares, c(3, 1, 2)), "variance_share", list(horizons, series))
  )
}

kept <- do.call(rbind, replicate(ceiling(draws / batch), one_batch(), simplify = FALSE))
write.csv(signif(kept, 9), arguments[7], row.names = FALSE)
