template_text <- function(body, before = character()) {
  c(
    "#include <TMB.hpp>", before, "template <class Type>",
    "Type objective_function<Type>::operator()() {", body, "}"
  )
}

loaded_value <- function(file) {
  library <- dynlib(tools::file_path_sans_ext(file))
  name <- dyn.load(library)[["name"]]
  readBin(cpp_recorder(name)$record(list(), list())$value, "double")
}

test_that("a template is rebuilt when it, an include or a flag changes, and only then", {
  folder <- withr::local_tempdir()
  file <- file.path(folder, "edited.cpp")
  header <- file.path(folder, "a header.hpp")
  writeLines("const double part = 1;", header)
  writeLines(template_text("return part + EXTRA;", "#include \"a header.hpp\""), file)
  library <- compile_cpp(file, "-DEXTRA=10")
  expect_equal(loaded_value(file), 11)

  Sys.setFileTime(library, "2001-01-01")
  compile(file, "-DEXTRA=10")
  expect_equal(format(file.mtime(library), "%Y"), "2001")

  earlier <- cpp_recorder("edited")
  writeLines("const double part = 2;", header)
  compile(file, "-DEXTRA=10")
  expect_equal(loaded_value(file), 12)
  compile(file, PKG_CPPFLAGS = "-DEXTRA=20")
  expect_equal(loaded_value(file), 22)
  expect_equal(readBin(earlier$record(list(), list())$value, "double"), 11)
  expect_setequal(list.files(folder, all.files = TRUE, no.. = TRUE), basename(c(
    file, header, library
  )))

  recorder <- cpp_recorder("edited")
  dyn.unload(library)
  expect_error(recorder$report(list(), list()), "no longer loaded")
})

test_that("odd paths, encodings and flags stay text", {
  withr::local_dir(withr::local_tempdir())
  folder <- "caf\u00e9 $(touch run) `touch run`; 'a' \"b\" #%"
  dir.create(folder)
  file <- file.path(folder, "my model.cpp")
  lines <- template_text("return sizeof(TEXT); // ")
  text <- sub("// ", "// \xe6\xf8\xe5", paste0(lines, "\r\n", collapse = ""), useBytes = TRUE)
  writeBin(c(as.raw(c(0xef, 0xbb, 0xbf)), charToRaw(text)), file)
  compile(file, "-DTEXT='\"$(touch run); x\"'", PKG_CPPFLAGS = "'-DMORE=$(shell touch run)'")
  expect_equal(loaded_value(file), nchar("$(touch run); x") + 1)
  expect_false(file.exists("run"))
  unlink(dynlib(tools::file_path_sans_ext(file)))
  expect_error(compile(file), "my model.cpp:4: error: .*TEXT")
})

test_that("several files make one model, and several models load together", {
  folder <- withr::local_tempdir()
  files <- file.path(folder, c("main.cpp", "part.cpp", "other.cpp"))
  writeLines(template_text("return part();", "double part();"), files[1])
  writeLines(c("#include <TMB.hpp>", "double part() { return dpois(0, 2, true); }"), files[2])
  writeLines(template_text("return part();", "double part() { return 5; }"), files[3])
  compile(files[1:2])
  compile(files[3])
  dyn.load(dynlib(file.path(folder, "main")), local = FALSE)
  expect_equal(c(loaded_value(files[3]), loaded_value(files[1])), c(5, -2))
  dyn.unload(dynlib(file.path(folder, "main")))
})

test_that("a compiler error is told at the user's line, in a few lines", {
  file <- file.path(withr::local_tempdir(), "broken.cpp")
  failure <- function(line) {
    writeLines(template_text(c("matrix<Type> m(2, 2);", line, "return 0;")), file)
    conditionMessage(expect_error(compile(file), class = "tmbpy_compile_error"))
  }
  expect_match(failure("m(0, 0) = slope;"), "broken.cpp:5: error: .*slope.*m\\(0, 0\\) = slope;$")
  deep <- failure("m.col(0) = m.col(1) + m.col(1).array();")
  expect_match(deep, "broken.cpp:5: error: ")
  expect_lt(nchar(deep), 600)
})

test_that("bad arguments are named", {
  file <- file.path(withr::local_tempdir(), "unused.cpp")
  writeLines(template_text("return 0;"), file)
  expect_error(compile(file, flags = 2), "`flags` is 2")
  expect_error(compile(file, optimise = TRUE), "no argument `optimise`")
  expect_error(compile(file, CXX = "no-such-compiler"), "\"no-such-compiler\", does not run")
})

test_that("flags are split into words as a shell would", {
  set.seed(1)
  letters <- c("a", " ", "'", "\"", "\\", "$", ";", "*")
  for (k in 1:50) {
    words <- replicate(3, paste(sample(letters, 6, replace = TRUE), collapse = ""))
    expect_identical(split_words(shQuote(words)), words)
  }
  expect_identical(split_words("  -I\"a b\"/c  d\\ e "), c("-Ia b/c", "d e"))
  expect_identical(split_words(""), character())
})
