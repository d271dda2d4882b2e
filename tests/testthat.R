library(testthat)
library(tmbpy)

test_check("tmbpy")
