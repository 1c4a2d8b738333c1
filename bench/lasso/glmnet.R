# Fits L1 logistic regression to the arrays in a folder, and prints the seconds that the fit took.
suppressMessages(library(glmnet))
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
tolerance <- as.numeric(arguments[2])
read <- function(name, type, size) readBin(name, type, file.size(name) / size, size)

y <- read("y", "double", 8)
starts <- read("starts", "integer", 4)
x <- new("dgCMatrix", i = read("rows", "integer", 4), p = starts, x = read("values", "double", 8),
         Dim = c(length(y), length(starts) - 1L))
path <- read("path", "double", 8)
glmnet.control(fdev = 0, devmax = 1)
start <- Sys.time()
fit <- glmnet(x, y, "binomial", lambda = path, standardize = FALSE, intercept = FALSE,
              thresh = tolerance)
cat(difftime(Sys.time(), start, units = "secs"))
writeBin(as.numeric(fit$beta[, ncol(fit$beta)]), "weights")
