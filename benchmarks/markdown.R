# The report, as Markdown.

figure <- function(x, unit = "") {
  text <- trimws(formatC(signif(x, 3), digits = 3, format = "fg", big.mark = ","))
  ifelse(is.finite(x), paste0(text, unit), "")
}

times_sign <- "\u00d7"

engine_label <- function(engine) {
  labels <- c(engine_labels, python = "JAX, from Python")
  unname(ifelse(engine %in% names(labels), labels[engine], engine))
}

# `columns` is a named list of texts; the first `left` of them are aligned to the left.
markdown_table <- function(title, columns, left = 1, note = NULL) {
  if (length(columns[[1]]) == 0) return(character())
  line <- function(cells) paste0("| ", do.call(paste, c(unname(cells), sep = " | ")), " |")
  rule <- ifelse(seq_along(columns) <= left, "---", "--:")
  c(
    paste("##", title), "", if (!is.null(note)) c(strwrap(gsub("\\s+", " ", note), 100), ""),
    line(as.list(names(columns))), line(as.list(rule)), line(columns), ""
  )
}

processor_name <- function() {
  lines <- if (file.exists("/proc/cpuinfo")) readLines("/proc/cpuinfo")
  c(sub(".*: ", "", grep("^model name", lines, value = TRUE)), R.version$arch)[[1]]
}

installed_version <- function(package) {
  if (nzchar(system.file(package = package))) format(utils::packageVersion(package)) else "absent"
}

report_setting <- function(settings) {
  threads <- Sys.getenv(c("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "unset")
  packages <- c("tmbpy", "TMB", "Matrix", "lme4")
  facts <- c(
    processor = paste0(processor_name(), ", ", parallel::detectCores(), " cores"),
    software = toString(c(
      paste("R", getRversion()), paste(packages, vapply(packages, installed_version, ""))
    )),
    "R's BLAS" = sub(".*/([^/]+/[^/]+)$", "\\1", extSoftVersion()[["BLAS"]]),
    threads = toString(paste(names(threads), threads)),
    clock = settings$clock,
    data = if (is.na(settings$data)) "simulated" else "from files; simulated where there is none"
  )
  markdown_table("Setting", list(item = names(facts), value = facts), left = 2)
}

report_agreement <- function(rows) {
  checks <- rows[!is.na(rows$limit), ]
  group <- paste(checks$section, checks$engine, checks$against, checks$limit)
  groups <- unname(split(checks, factor(group, unique(group))))
  each <- function(f) vapply(groups, f, "")
  markdown_table("Agreement", left = 4, list(
    section = each(function(g) g$section[[1]]),
    engine = each(function(g) engine_label(g$engine[[1]])),
    against = each(function(g) g$against[[1]]),
    answers = each(function(g) toString(unique(g$measure))),
    models = each(function(g) format(length(unique(g$model)))),
    "largest r" = each(function(g) sprintf("%.1e", max(g$value))),
    limit = each(function(g) sprintf("%.0e", g$limit[[1]]))
  ), note = "r(x, y) = 2 max|x - y| / (max|x| + max|y|). Estimates and errors are compared after
    untimed Newton steps from where nlminb stopped.")
}

report_failures <- function(rows) {
  failed <- failures(rows)
  differs <- sprintf(
    "%s differs from %s: r = %.1e, limit %.0e",
    failed$measure, failed$against, failed$value, failed$limit
  )
  markdown_table("Failures", left = 4, list(
    section = failed$section, model = failed$model, engine = engine_label(failed$engine),
    failure = ifelse(is.na(failed$error), differs, gsub("[|\n]", " ", failed$error))
  ))
}

report_lines <- function(results) {
  rows <- results$rows
  by_section <- lapply(unique(rows$section), function(section) {
    sections[[section]]$report(rows[rows$section == section, ])
  })
  c(
    report_setting(results$settings), report_targets(rows), unlist(by_section),
    report_agreement(rows), report_failures(rows)
  )
}
