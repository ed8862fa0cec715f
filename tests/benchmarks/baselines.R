# Our own plain, vectorised R for the papers' recipes, and pROC, for timing beside biocomb.
# Usage: Rscript baselines.R JOB DATA.csv RUNS wall|cpu
# Prints the median seconds of the job alone, then the value that it reached.
suppressPackageStartupMessages({
  library(Rsolnp)
  library(robustbase)
  library(pROC)
})

arguments <- commandArgs(trailingOnly = TRUE)
study <- read.csv(arguments[2])
is_case <- study$outcome == 1
markers <- as.matrix(study[startsWith(names(study), "x")])
unit <- function(vector) vector / sqrt(sum(vector^2))

robust_start <- function(covariates) {
  fit <- suppressMessages(suppressWarnings(
    BYlogreg(covariates, as.numeric(is_case), initwml = FALSE)
  ))
  if (!isTRUE(fit$convergence)) {
    fit <- glm.fit(cbind(1, covariates), is_case, family = binomial())
  }
  unit(fit$coefficients[1 + seq_len(ncol(markers))])
}

maxtpr <- function(fpr = 0.2) {
  cases <- markers[is_case, ]
  controls <- markers[!is_case, ]
  start <- robust_start(markers)
  bandwidth <- sd(markers %*% start) / sqrt(nrow(markers))
  last <- length(start) + 1
  rate <- function(rows, point) mean(pnorm((rows %*% point[-last] - point[last]) / bandwidth))
  found <- solnp(
    c(start, quantile(controls %*% start, 1 - fpr)),
    function(point) -rate(cases, point),
    eqfun = function(point) sum(point[-last]^2), eqB = 1,
    ineqfun = function(point) rate(controls, point),
    ineqLB = 0, ineqUB = fpr + 1 / (2 * nrow(controls)),
    control = list(trace = 0)
  )
  unit(found$pars[-last])
}

aauc <- function() {
  start <- robust_start(cbind(markers, model.matrix(~ factor(study$center))[, -1]))
  centers <- lapply(split(seq_along(is_case), study$center), function(rows) {
    bandwidth <- sd(markers[rows, ] %*% start) * length(rows)^(-1 / 3)
    list(
      cases = markers[rows[is_case[rows]], ] / bandwidth,
      controls = markers[rows[!is_case[rows]], ] / bandwidth
    )
  })
  weighted_auc <- function(center, direction) {
    cases <- drop(center$cases %*% direction)
    controls <- drop(center$controls %*% direction)
    # Recycling the cases along the repeated controls is quicker than outer().
    sum(pnorm(cases - rep(controls, each = length(cases)))) / length(controls)
  }
  found <- solnp(
    start,
    function(direction) -sum(vapply(centers, weighted_auc, 0, direction)) / sum(is_case),
    eqfun = function(direction) sum(direction^2), eqB = 1,
    control = list(trace = 0)
  )
  unit(found$pars)
}

curve <- function(...) {
  roc(controls = study$x1[!is_case], cases = study$x1[is_case], direction = "<", quiet = TRUE, ...)
}
delong <- function() ci.auc(curve(), method = "delong")[1]
bootstrap <- function() {
  partial <- curve(partial.auc = c(1, 0.8))
  ci.auc(partial, method = "bootstrap", boot.n = 2000, progress = "none")[1]
}

now <- function() {
  if (arguments[4] == "cpu") sum(proc.time()[1:2]) else as.numeric(Sys.time())
}

job <- match.fun(arguments[1])
times <- numeric(as.integer(arguments[3]))
for (run in seq_along(times)) {
  invisible(gc())
  began <- now()
  reached <- job()
  times[run] <- now() - began
}
cat(sprintf("%.17g", c(median(times), reached)), "\n")
