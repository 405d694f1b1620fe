# Writes adjusted.json: calibration, contrasts and clusters. record.py makes the input files.
suppressMessages({library(survey); library(jsonlite)})
paths <- commandArgs(trailingOnly = TRUE)
input <- function(name) read.csv(file.path(paths[1], name))
figures <- function(x) list(estimate = I(as.vector(coef(x))), se = I(as.vector(unlist(SE(x)))))
slopes <- function(fit) {
  table <- coef(summary(fit))[-1, , drop = FALSE]
  list(estimate = I(unname(table[, 1])), se = I(unname(table[, 2])), p_value = I(unname(table[, 4])))
}
matched <- function(d, formula, frame, ...)
  calibrate(d, formula, colSums(model.matrix(formula, frame)), epsilon = 1e-13, maxit = 200, ...)

frame <- input("frame.csv")
days <- svydesign(~1, strata = ~year, weights = ~syssamp_weight, fpc = ~stratum_size,
                  data = input("stratified.csv"))
of_days <- function(d) list(
  mean = figures(svymean(~temp_max, d)),
  total = figures(svytotal(~precipitation, d)),
  ratio = figures(svyratio(~precipitation, ~wind, d)),
  domain_total = figures(svytotal(~wind, subset(d, precipitation > 0))),
  means_by = figures(svyby(~temp_max, ~year, d, svymean)),
  missing_mean = figures(svymean(~gust, d, na.rm = TRUE)),
  contrast = slopes(svyglm(wind ~ factor(year), d))[1:2])
on <- ~ temp_min + wind + I(weather == "sun")

pupils <- input("pupils.csv")
two <- svydesign(~ school + X, strata = ~sector, fpc = ~ schools + pupils, data = input("two_stages.csv"))
one <- svydesign(~school, weights = ~w, fpc = ~schools, data = input("collected.csv"))
of_pupils <- function(d) list(
  mean = figures(svymean(~mAch, d)),
  total = figures(svytotal(~mAch, d)),
  ratio = figures(svyratio(~mAch, ~pupils, d)),
  domain_total = figures(svytotal(~mAch, subset(d, ses > 0))),
  means_by = figures(svyby(~mAch, ~sx, d, svymean)),
  proportion = figures(svymean(~factor(sx), d)),
  contrast = slopes(svyglm(mAch ~ sx, d)))

write_json(list(
  version = format(packageVersion("survey")),
  contrast = slopes(svyglm(temp_max ~ weather, days)),
  calibrated = list(
    linear = of_days(matched(days, on, frame)),
    raking = of_days(matched(days, on, frame, calfun = "raking")),
    linear_bounded = of_days(matched(days, on, frame, bounds = c(0.88, 1.12))),
    raking_bounded = of_days(matched(days, on, frame, calfun = "raking", bounds = c(0.88, 1.12)))),
  clusters = list(
    two_stages = of_pupils(two),
    collected = of_pupils(one),
    two_stages_calibrated = of_pupils(matched(two, ~ ses + sector, pupils)),
    collected_calibrated = of_pupils(matched(one, ~ ses + sector, pupils)))
), paths[2], digits = NA, auto_unbox = TRUE)
