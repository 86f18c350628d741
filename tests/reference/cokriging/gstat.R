# Writes gstat.json: simulated data, and gstat's cokriging and cross-variograms of them.
# Run in this folder: Rscript gstat.R
suppressMessages({library(gstat); library(sp); library(jsonlite)})
set.seed(1)
places <- function(n) data.frame(x = round(runif(n, 0, 100), 3), y = round(runif(n, 0, 100), 3))
wave <- function(d) sin(d$x / 15) + cos(d$y / 20)
z <- places(25); z$value <- round(10 + 2 * wave(z) + rnorm(25, sd = 0.6), 3)
# a shares ten sites with the primary, b none.
a <- rbind(z[1:10, 1:2], places(30)); a$value <- round(200 - 30 * wave(a) + rnorm(40, sd = 9), 3)
b <- places(30); b$value <- round(0.5 + 0.1 * wave(b) + rnorm(30, sd = 0.05), 3)
targets <- rbind(places(10), a[11:12, 1:2], z[1, 1:2])
nugget <- matrix(c(0.4, -2, 0, -2, 80, 0, 0, 0, 0.002), 3)
short <- matrix(c(1.5, -15, 0.03, -15, 400, -0.5, 0.03, -0.5, 0.004), 3)
long <- matrix(c(2.5, -28, 0.1, -28, 500, -1.2, 0.1, -1.2, 0.008), 3)
ids <- c("z", "a", "b"); means <- c(10, 200, 0.5)
located <- function(d) { coordinates(d) <- ~ x + y; d }

system <- function(variant, nmax = Inf, formula = value ~ 1, data = list(z, a, b)) {
  factor <- rep(1, 3); g <- NULL
  if (variant == "standardized") {
    sill <- diag(nugget + short + long); factor <- sqrt(sill[1] / sill)
    for (i in 2:3) data[[i]]$value <- means[1] + (data[[i]]$value - means[i]) * factor[i]
  }
  for (i in 1:3) {
    beta <- if (variant == "simple") means[i]
    g <- gstat(g, ids[i], if (i == 1) formula else value ~ 1, located(data[[i]]), nmax = nmax, beta = beta)
  }
  if (variant == "standardized") g$merge <- list(c("z", 1, "a", 1), c("z", 1, "b", 1))
  for (i in 1:3) for (j in i:3) {
    f <- factor[i] * factor[j]
    model <- vgm(f * long[i, j], "Exp", 40, anis = c(30, 0.5),
                 add.to = vgm(f * short[i, j], "Sph", 25, f * nugget[i, j]))
    g <- gstat(g, unique(ids[c(i, j)]), model = model)
  }
  g
}
predicted <- function(g) {
  p <- predict(g, located(targets), debug.level = 0)
  list(mean = p$z.pred, variance = p$z.var)
}
cases <- list()
for (variant in c("ordinary", "simple", "standardized")) {
  cases[[paste(variant, "global")]] <- predicted(system(variant))
  cases[[paste(variant, "local")]] <- predicted(system(variant, 8))
}
left_out <- function(all) {
  cv <- sapply(seq_len(nrow(z)), function(i) {
    data <- list(z[-i, ], if (all && i <= 10) a[-i, ] else a, b)
    p <- predict(system("ordinary", data = data), located(z[i, 1:2]), debug.level = 0)
    c(p$z.pred, p$z.var)
  })
  list(mean = cv[1, ], variance = cv[2, ])
}
classes <- function(first, second, ...) {
  g <- gstat(gstat(NULL, "p", value ~ 1, located(first)), "q", value ~ 1, located(second))
  v <- variogram(g, cutoff = 60, width = 10, ...); v <- v[v$id == "p.q", ]
  list(lag = v$dist, pairs = v$np, value = v$gamma)
}
centred <- function(d) transform(d, value = (value - mean(value)) / sd(value))
write_json(list(
  z = z, a = a, b = b, targets = targets, nugget = nugget, short = short, long = long, means = means,
  cases = cases, universal = predicted(system("ordinary", formula = value ~ x + y)),
  kept = left_out(FALSE), removed = left_out(TRUE),
  cross = classes(z[1:10, ], a[1:10, ]),
  pseudo = classes(centred(z), centred(b), pseudo = TRUE),
  covariogram = classes(z, b, covariogram = TRUE, pseudo = TRUE)
), "gstat.json", digits = NA, dataframe = "columns")
