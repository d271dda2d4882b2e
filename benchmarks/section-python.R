# The case studies fitted from Python, with no R in the process, and checked like the others.

run_python <- function(results, settings) {
  files <- case_files(settings$models, settings$data)
  folder <- tempfile("answers-")
  dir.create(folder)
  # One process fits all, and leaves each model's answers or error in a file.
  attempt(results, "python", "all", "python", {
    run_python_script("fit_from_python.py", c(folder, files), settings$timeout)
  })
  for (file in files[file.exists(file.path(folder, basename(files)))]) {
    case <- read_case_study(file)
    attempt(results, "python", case$name, "python", {
      answers <- jsonlite::fromJSON(file.path(folder, basename(file)))
      if (!is.null(answers$error)) stop(answers$error, call. = FALSE)
      check_case_study(results, "python", case, "python", answers)
    })
  }
}
