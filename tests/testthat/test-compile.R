model_text <- function(power) {
  sprintf("def objective(p, data):\n    return p['a']**%d\n", power)
}

value_at_two <- function(DLL) {
  MakeADFun(list(), list(a = 2), DLL = DLL)$fn()
}

test_that("a file works however and wherever it was saved", {
  folder <- file.path(withr::local_tempdir(), rawToChar(charToRaw("l'\u00e9t\u00e9 $(x) 2")))
  dir.create(folder)
  stem <- file.path(folder, "random")
  text <- charToRaw(gsub("\n", "\r\n", model_text(3)))
  mark <- as.raw(c(0xef, 0xbb, 0xbf))
  writeBin(c(mark, text, charToRaw("# caf"), as.raw(0xe9)), paste0(stem, ".py"))
  expect_identical(value_at_two(local_loaded(stem)), 8)
  expect_identical(list.files(folder), "random.py")
})

test_that("an edit to the file, or to a module beside it, is seen", {
  withr::local_dir(withr::local_tempdir())
  cat(model_text(2), file = "edited.py")
  DLL <- local_loaded("edited")
  first <- MakeADFun(list(), list(a = 2), DLL = DLL)
  cat(model_text(3), file = "edited.py")
  expect_identical(value_at_two(DLL), 8)
  expect_identical(first$fn(3), 9)

  writeLines("from beside import objective", "edited.py")
  for (power in 4:5) {
    cat(model_text(power), file = "beside.py")
    expect_identical(value_at_two(DLL), 2^power)
  }
})

test_that("a file that cannot be a model is explained", {
  withr::local_dir(withr::local_tempdir())
  expect_error(compile("absent.py"), "`file` is \"absent.py\", which does not exist")
  writeLines(c("x = 1", "def objective(p, data)"), "broken.py")
  expect_error(compile("broken.py"), "SyntaxError.*\nIn broken.py, line 2")
  writeLines("x = 1", "empty.py")
  expect_error(value_at_two(local_loaded("empty")), "empty.py has no function `objective`")
  expect_warning(compile("empty.py", flags = "-O3"), "no use for `flags`")
})
