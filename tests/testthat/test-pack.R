test_that("data arrive as the model needs them", {
  data <- list(
    f = factor(c("b", NA, "a")), g = factor(c("b", "a")), flags = c(TRUE, FALSE), k = c(1L, NA),
    maybe = c(NA, TRUE), cube = array(1:24, 2:4), nested = list(list(1:2, "caf\u00e9")),
    frame = data.frame(x = 2.5, day = as.Date("1970-01-04")), kept = I(4), empty = numeric(),
    none = NULL
  )
  obj <- python_object(data = data, c(
    "assert data['flags'].dtype == bool and data['g'].dtype.kind == 'i' and data['none'] is None",
    "assert data['frame']['x'].shape == data['kept'].shape == (1,)",
    "assert data['nested'][0][1] == 'caf\\xe9'",
    "tmbpy.report(**{k: data[k] for k in ('f', 'g', 'flags', 'k', 'maybe', 'cube', 'empty')})",
    "tmbpy.report(corner=data['cube'][1, 0, 2], day=data['frame']['day'])",
    "return p['a']**2"
  ))
  report <- obj$report()
  expected <- list(
    f = c(1, NaN, 0), g = 1:0, flags = c(TRUE, FALSE), k = c(1, NaN), maybe = c(NaN, 1),
    cube = data$cube, empty = numeric(), corner = data$cube[2, 1, 3], day = 3
  )
  expect_equal(report[names(expected)], expected)
})

test_that("a vector of length 1 serves as a scalar and as a vector", {
  data <- list(X = matrix(1:3), y = 5, index = 0, n = 2)
  body <- c(
    "pair = jnp.array([p['a'], p['c']])",
    "loop = sum(i for i in range(data['n']))",
    "return (data['X'] @ p['b']).sum() + p['d'][0] + data['y'][data['index']] + pair.sum() + loop"
  )
  obj <- python_object(body, data, list(a = 1, b = 2, c = 3, d = 4))
  expect_equal(obj$fn(obj$par), 12 + 4 + 5 + 4 + 1)
})

test_that("every class of Matrix arrives whole", {
  general <- Matrix::sparseMatrix(c(1, 2, 1, 2), c(1, 1, 2, 2), x = c(2, 1, 1, 2))
  symmetric <- Matrix::forceSymmetric(general, "L")
  unit <- methods::new("dtCMatrix", Dim = c(2L, 2L), i = 0L, p = c(0L, 0L, 1L), x = 3, diag = "U")
  repeated <- Matrix::sparseMatrix(c(1, 1), c(2, 2), x = 1:2, dims = c(2, 3), repr = "T")
  matrices <- list(
    general, symmetric, unit, repeated, general > 1, methods::as(general, "nMatrix"),
    methods::as(symmetric, "TsparseMatrix"), methods::as(general, "RsparseMatrix"),
    Matrix::Diagonal(2), Matrix::Diagonal(x = 1:2), methods::as(2:1, "pMatrix"),
    Matrix::Matrix(c(2, 1, 1, 2), 2, sparse = FALSE)
  )
  body <- c(
    "tmbpy.report(**{f'm{k}': m @ jnp.eye(m.shape[1]) for k, m in enumerate(data['all'])})",
    "return p['a']**2"
  )
  report <- python_object(body, list(all = matrices))$report()
  expect_equal(unname(report), lapply(matrices, function(m) unname(as.matrix(m)) + 0))
})

test_that("random arrays cross to Python and back to the bit", {
  withr::local_seed(1)
  pools <- list(c(NA, NaN, Inf, -0, 5e-324, pi), c(.Machine$integer.max, -3:3), c(TRUE, FALSE))
  for (trial in 1:40) {
    dim <- sample(0:3, sample(1:4, 1), replace = TRUE, prob = c(1, 3, 3, 3))
    x <- sample(pools[[trial %% 3 + 1]], prod(dim), replace = TRUE)
    if (length(dim) > 1) dim(x) <- dim
    nested <- list(a = x, b = list(x))
    expect_identical(engine_call("packing.unpack", pack(nested)), nested)
  }
})
