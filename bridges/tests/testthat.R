library(testthat)
library(discarddata)

test_check("discarddata")
