# Writes replicates.json. record.py makes the input files and calls this.
suppressMessages({library(survey); library(jsonlite)})
invisible(Sys.setlocale("LC_COLLATE", "C"))  # so that levels sort as in Python
paths <- commandArgs(trailingOnly = TRUE)
figures <- function(x) list(estimate = I(as.vector(coef(x))), se = I(as.vector(unlist(SE(x)))))
by_function <- function(d, f) {
  found <- withReplicates(d, f)
  list(estimate = I(as.vector(found)), se = I(sqrt(as.vector(attr(found, "var")))))
}
model <- function(formula, d, family) {
  fit <- svyglm(formula, d, family = family, control = list(epsilon = 1e-13, maxit = 100))
  c(figures(fit), dof = fit$df.residual)
}
gap <- function(d, statistic) {
  two <- svyby(~pay, ~sector, subset(d, sector != "shop"), statistic, covmat = TRUE)
  figures(svycontrast(two, c(-1, 1)))
}
moment <- function(w, a, b) sum(w * (a - sum(w * a) / sum(w)) * (b - sum(w * b) / sum(w)))

answers <- function(name, ...) {
  rows <- read.csv(file.path(paths[1], paste0("replicated_", name, ".csv")))
  rows <- transform(rows, one = 1, owns = 1 * (tenure == "own"))
  d <- svrepdesign(data = rows, weights = ~w, repweights = "rep[0-9]+", mse = TRUE, ...)
  test <- svychisq(~tenure + sector, d)
  few <- subset(d, stratum < 2)
  found <- list(
    dof = c(degf(d), degf(few)),
    mean = figures(svymean(~pay, d)),
    total = figures(svytotal(~pay, d)),
    share = figures(svymean(~owns, d)),
    proportion = figures(svymean(~sector, d)),
    ratio = figures(svyratio(~pay, ~hours, d)),
    variance = figures(svyvar(~pay, d)),
    means_by = figures(svyby(~pay, ~sector, d, svymean)),
    totals_by = figures(svyby(~savings, ~sector, d, svytotal, na.rm = TRUE)),
    counts_by = figures(svyby(~one, ~sector, d, svytotal)),
    ratios_by = figures(svyby(~pay, ~sector, d, svyratio, denominator = ~hours)),
    variances_by = figures(svyby(~savings, ~sector, d, svyvar, na.rm = TRUE)),
    shares_by = figures(svyby(~owns, ~sector, d, svymean)),
    blank_mean = figures(svymean(~savings, d, na.rm = TRUE)),
    filtered_total = figures(svytotal(~pay, subset(d, hours > 30))),
    two_strata = figures(svymean(~pay, few)),
    # Some replicates give these two clusters no weight.
    two_clusters = figures(svymean(~pay, subset(d, cluster %in% c(0, 2)))),
    contrast = gap(d, svymean),
    contrast_of_totals = gap(d, svytotal),
    std = by_function(d, function(w, x) sqrt(moment(w, x$pay, x$pay) / sum(w) * nrow(x) / (nrow(x) - 1))),
    corr = by_function(d, function(w, x)
      moment(w, x$pay, x$hours) / sqrt(moment(w, x$pay, x$pay) * moment(w, x$hours, x$hours))),
    f1 = by_function(d, function(w, x)
      2 * sum(w * x$owns * (x$pay > 600)) / sum(w * (x$owns + (x$pay > 600)))),
    association = I(unname(c(test$statistic, test$parameter, test$p.value))))
  if (name == "negative") return(found)  # glm takes a negative weight for 0
  c(found, list(
    gaussian = model(savings ~ hours + sector, d, gaussian()),
    binomial = model(owns ~ pay + sector, d, quasibinomial()),
    poisson = model(visits ~ hours, d, quasipoisson())))
}

write_json(suppressWarnings(list(
  survey = as.character(packageVersion("survey")),
  sdr = answers("sdr", type = "successive-difference"),
  brr = answers("brr", type = "BRR"),
  fay = answers("fay", type = "Fay", rho = 0.5),
  jackknife = answers("jackknife", type = "JK1", scale = 23 / 24),
  bootstrap = answers("bootstrap", type = "bootstrap"),
  scale = answers("scale", type = "JKn", scale = 1, rscales = 1 - 1 / rep(c(4, 8, 12), c(4, 8, 12))),
  negative = answers("negative", type = "other", scale = 0.14, rscales = rep(1, 20))
)), paths[2], digits = I(15), auto_unbox = TRUE, pretty = TRUE)
