# Lints every R file of the project by the rules in .lintr.
# The folders are listed here: lintr would walk an excluded .venv/ again for each file.

folders <- c("R", "benchmarks", "inst", "quickstart", "tests", "tools", "vignettes")
files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
found <- parallel::mclapply(files, lintr::lint, mc.cores = 2)
stopifnot(vapply(found, inherits, NA, "lints"))
lints <- unlist(found, recursive = FALSE)
for (lint in lints) print(lint)
cat(sprintf("lintr: %d lints in %d files\n", length(lints), length(files)))
quit(status = length(lints) > 0)
