# Writes urca_vars.json, the results of R's urca and vars that test_r.py compares ours with.
# Run it in this folder, with urca, vars and jsonlite installed: Rscript make.R
# The data are urca's Danish ones, which statsmodels ships too.
suppressMessages({library(urca); library(vars); library(jsonlite)})
data(denmark)
x <- denmark[, c("LRM", "LRY", "IBO", "IDE")]

ratio <- function(test) list(statistic = test@teststat, degrees_of_freedom = test@pval[2],
                             vectors = test@V, loadings = test@W)
statistic <- function(test) unname(test$statistic[1])

case <- function(ecdet, order, season, rank) {
  jo <- ca.jo(x, ecdet = ecdet, type = "trace", K = order, spec = "transitory", season = season)
  model <- vec2var(jo, r = rank)
  list(
    trend = c(none = "c", const = "rc", trend = "rt")[[ecdet]], lags = order - 1,
    seasons = season, rank = rank, trace = rev(jo@teststat),
    log_likelihood = as.numeric(logLik(model)),
    last_residuals = unname(tail(residuals(model), 2)),
    forecast = unname(sapply(predict(model, n.ahead = 4)$fcst, function(own) own[, "fcst"])),
    orthogonal = unname(lapply(irf(model, n.ahead = 4, boot = FALSE)$irf, unname)),
    decomposition = unname(lapply(fevd(model, n.ahead = 4), unname)),
    portmanteau = statistic(serial.test(model, lags.pt = order + 11, type = "PT.adjusted")$serial),
    arch = statistic(arch.test(model, lags.multi = 2)$arch.mul),
    normality = statistic(normality.test(model)$jb.mul$JB)
  )
}

jo <- ca.jo(x, ecdet = "const", type = "trace", K = 2, spec = "transitory", season = 4)
e <- diag(5)
money <- cbind(e[, 1] - e[, 2], e[, 3:5])
both <- cbind(e[, 1] - e[, 2], e[, 3] - e[, 4], e[, 5])
adjusting <- diag(4)[, 1:3]
full <- VAR(x, p = 2, type = "const")
write_json(list(
  versions = list(R = format(getRversion()), urca = packageDescription("urca")$Version,
                  vars = packageDescription("vars")$Version),
  models = list(case("const", 2, 4, 1), case("none", 3, NULL, 2), case("trend", 2, NULL, 1)),
  restrictions = list(
    money = ratio(blrtest(jo, money, r = 1)),
    both = ratio(blrtest(jo, both, r = 1)),
    both_at_rank_two = ratio(blrtest(jo, both, r = 2)),
    loadings = ratio(alrtest(jo, adjusting, r = 2)),
    joint = ratio(ablrtest(jo, both, adjusting, r = 1)),
    known = ratio(bh5lrtest(jo, cbind(c(1, -1, 5, -5, -6)), r = 2))
  ),
  criteria = unname(VARselect(x, lag.max = 4, type = "const")$criteria[c(1, 3, 2), ]),
  breusch_godfrey = statistic(serial.test(full, lags.bg = 4, type = "BG")$serial)
), "urca_vars.json", digits = I(11), auto_unbox = TRUE, null = "null")
