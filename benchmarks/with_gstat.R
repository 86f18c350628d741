# gstat's side of each task: Rscript with_gstat.R TASK FOLDER. The protocol is that of harness.py.
suppressMessages({library(sp); library(spacetime); library(gstat)})
task <- commandArgs(TRUE)[1]
setwd(commandArgs(TRUE)[2])
p <- lapply(as.list(read.dcf("parameters.dcf")[1, ]), as.numeric)

read_points <- function(file) {
  columns <- matrix(readBin(file, "double", file.size(file) / 8), ncol = 4)
  points <- setNames(as.data.frame(columns), c("x", "y", "t", "z"))
  coordinates(points) <- ~ x + y
  points
}

# The panels list every site for one date, then for the next.
as_panel <- function(points) {
  sites <- geometry(points[points$t == points$t[1], ])
  dates <- as.POSIXct("2020-01-01", tz = "UTC") + 86400 * unique(points$t)
  STFDF(sites, dates, points@data["z"], endTime = dates)
}

data <- read_points("observations")
targets <- read_points("targets")
if (startsWith(task, "st-")) {
  data <- as_panel(data)
  targets <- geometry(as_panel(targets))
}
space <- vgm(p$partial_sill, "Exp", p$range, p$nugget)
time <- vgm(p$time_partial_sill, "Exp", p$time_range, p$time_nugget)
product_sum <- vgmST("productSum", space = space, time = time, k = p$k, temporalUnit = "days")
width <- p$cutoff / p$bins
both <- function(kriged) c(kriged$var1.pred, kriged$var1.var)

contestant <- switch(task,
  "variogram" = function() variogram(z ~ 1, data, cutoff = p$cutoff, width = width)$gamma,
  "global" = function() both(krige(z ~ 1, data, targets, space, debug.level = 0)),
  "local" = function() both(krige(z ~ 1, data, targets, space, nmax = p$neighbours, debug.level = 0)),
  "loo" = function() both(krige.cv(z ~ 1, data, space, verbose = FALSE, debug.level = 0)),
  "st-variogram" = function() {
    surface <- variogramST(z ~ 1, data, tlags = 0:p$time_lags, cutoff = p$cutoff, width = width,
                           assumeRegular = TRUE, progress = FALSE)
    surface$gamma[surface$np > 0]
  },
  "st-kriging" = function() both(krigeST(z ~ 1, data, targets, product_sum, computeVar = TRUE)@data)
)

runs <- NULL
while (length(runs) / 2 < p$repeats && sum(runs[1, ]) < p$budget_seconds) {
  spent <- system.time(answer <- contestant())
  runs <- cbind(runs, c(spent[["elapsed"]], spent[["user.self"]] + spent[["sys.self"]]))
}
writeBin(as.double(answer), "answer")
writeBin(as.double(runs), "runs")
