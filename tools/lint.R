# Lints every R file of the project by the rules in .lintr.

folders <- c("R", "benchmarks", "inst", "quickstart", "tests", "tools", "vignettes")
files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
lints <- unlist(lapply(files, lintr::lint), recursive = FALSE)
for (lint in lints) print(lint)
cat(sprintf("lintr: %d lints in %d files\n", length(lints), length(files)))
quit(status = length(lints) > 0)
