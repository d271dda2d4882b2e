# Defines the benchmark's functions. Source it with `chdir = TRUE`.

checkout_root <- normalizePath("..")

for (part in c(
  "settings", "cases", "tmb-cache", "processes", "answers", "results", "markdown", "targets",
  "section-case-studies", "section-python", "section-insteval", "section-scale",
  "section-inference"
)) {
  source(paste0(part, ".R"), local = TRUE)
}

sections <- list(
  "case-studies" = list(run = run_case_studies, report = report_case_studies),
  insteval = list(run = run_insteval, report = report_insteval),
  scale = list(run = run_scale, report = report_scale),
  inference = list(run = run_inference, report = report_inference),
  python = list(run = run_python, report = function(rows) character())
)
