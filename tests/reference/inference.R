# Writes inference.json. record.py makes the input files and calls this.
suppressMessages({library(survey); library(jsonlite)})
invisible(Sys.setlocale("LC_COLLATE", "C"))  # so that levels sort as in Python
paths <- commandArgs(trailingOnly = TRUE)
input <- function(name) read.csv(file.path(paths[1], paste0(name, ".csv")))
control <- glm.control(epsilon = 1e-12, maxit = 100)

crosstab <- function(formula, d) {
  x <- svychisq(formula, d)
  unname(c(x$statistic, x$parameter, x$p.value))
}
means <- function(y, by, d) {
  x <- regTermTest(svyglm(reformulate(by, y), d), by)
  unname(c(x$Ftest, x$df, x$ddf, x$p))
}
model <- function(formula, d, family = gaussian()) {
  # glm's information is that of the step before the last, so fit again from the solution.
  first <- do.call(svyglm, list(formula, d, family = family, control = control))
  x <- do.call(svyglm, list(formula, d, family = family, control = control, start = coef(first)))
  list(term = names(coef(x)), estimate = unname(coef(x)), se = unname(SE(x)),
       dof = x$df.residual, p_value = unname(coef(summary(x))[, 4]))
}

v <- input("voters")
of_voters <- function(d) list(
  tests = list(
    importance = crosstab(~importance + education, d),
    ban = crosstab(~ban + education, d)),
  models = list(
    binomial = model(ban ~ importance + gender + urban, d, quasibinomial())))
stratified <- svydesign(~1, strata = ~province, weights = ~weight, fpc = ~population, data = v)
voters <- lapply(list(
  weights = svydesign(~1, weights = ~weight, data = v),
  sizes = stratified,
  raked = calibrate(stratified, ~gender + urban, c(16e6, 7.8e6, 12.5e6), calfun = "raking",
                    epsilon = 1e-12)
), of_voters)

h <- input("households")
h$large <- 1 * (h$people > 3)
# No home that is rent-free is rich, which leaves a cell empty.
h$class <- ifelse(h$income > 520 & h$tenure != "free", "rich", ifelse(h$income > 450, "mid", "low"))
of_homes <- function(d) list(
  tests = list(
    large = crosstab(~large + tenure, d),
    class = crosstab(~class + tenure, d),
    income = means("income", "tenure", d),
    savings = means("savings", "tenure", d)),
  models = list(
    gaussian = model(income ~ tenure + people, d),
    binomial = model(large ~ tenure + income, d, quasibinomial()),
    poisson = model(people ~ tenure + log(income), d, quasipoisson()),
    blanks = model(income ~ savings, d),
    domain = model(income ~ people, subset(d, tenure == "free"))))
nested <- svydesign(~village, strata = ~region, nest = TRUE, data = h, weights = ~w,
                    fpc = ~villages)
households <- lapply(list(
  rows_in_strata = svydesign(~1, strata = ~region, fpc = ~homes, data = h),
  clusters = svydesign(~village, weights = ~w, data = h),
  nested_sizes = nested,
  nested_raking = calibrate(nested, ~tenure + people, c(12000, 6100, 3500, 41000),
                            calfun = "raking", epsilon = 1e-12)
), of_homes)

w <- input("stratified")
w$wet <- 1 * (w$precipitation > 0)
d <- svydesign(~1, strata = ~year, fpc = ~stratum_size, data = w)
weather <- list(
  tests = list(wet = crosstab(~wet + year, d)),
  models = list(gaussian = model(temp_max ~ temp_min * wind, d)))

write_json(list(
  versions = list(R = R.version.string, survey = format(packageVersion("survey"))),
  voters = voters, households = households, weather = weather
), paths[2], digits = NA, auto_unbox = TRUE)
