container_inputs <- function(n) {
  set.seed(n)
  list(
    data = list(
      base = matrix(rnorm(n * n), n) / sqrt(n) + diag(rep_len(c(-3, 3, 3), n)),
      block = array(rnorm(24), 2:4),
      band = Matrix::bandSparse(n, k = c(-1, 2), diagonals = list(rnorm(n), rnorm(n))),
      group = factor(rep_len(c("b", "a", "b"), n))
    ),
    parameters = list(v = rnorm(n) / 2)
  )
}

vector_results <- function(v, group) {
  list(
    arithmetic = 2 * v - v / (1.5 + exp(-v)) + v^2 * v[group],
    extremes = c(min(v), max(v), max(v), sum(v), mean(v), prod(v)),
    functions = plogis(v) + lgamma(abs(v) + 1) + v^3 + log(v + 9) + round(3 * v),
    own = 2 * exp(v)^v + 2^v + tanh(5 * v[1]),
    concatenated = c(v[-1], 7),
    steps = diff(v),
    `split(v, group)` = unname(split(v, group))
  )
}

matrix_results <- function(v, base, band) {
  a <- base + diag(v)
  spd <- tcrossprod(a)
  sparse <- as.matrix(band) * v[1] + diag(v)
  list(
    transposed = t(a[1:2, 1:3]), product = spd, times_vector = drop(a %*% v),
    quadratic = drop(v %*% a %*% v), elementwise = exp(a) * base, inverse = solve(a),
    determinant = det(a), spd_determinant = log(det(spd)), logdet = log(abs(det(a))),
    pd_inverse = solve(spd), pd_logdet = log(det(spd)), root = t(chol(spd)),
    llt_solution = solve(spd, v), ldlt_solution = solve(spd, v), pivots = diag(chol(spd))^2,
    lu_solution = solve(a, base), exponential = unname(as.matrix(Matrix::expm(a))),
    kron = kronecker(t(a[1:2, 1:3]), a[1, , drop = FALSE]),
    sparse_times_vector = drop((sparse + t(as.matrix(band))) %*% v),
    dense_times_sparse = base %*% sparse
  )
}

array_results <- function(v, block) {
  copy <- edited <- block * v[1]
  edited[, 3, 2] <- v[1:2]
  edited[, , 1] <- edited[, , 1] + 1
  list(
    edited = edited, untouched = copy, reversed = aperm(copy), rotated = aperm(copy, c(3, 1, 2)),
    slice = exp(copy[, , 4]) - copy[, , 3], element = copy[2, 3, 4], unfolded = matrix(copy, 2)
  )
}

for (n in c(3, 7, 20)) {
  test_that(sprintf("containers of size %d agree with base R, in values and derivatives", n), {
    inputs <- container_inputs(n)
    data <- inputs$data
    v <- inputs$parameters$v
    obj <- fixture_model("containers", data, inputs$parameters)
    report <- obj$report()
    expect_reported(report, vector_results(v, data$group))
    expect_reported(report, matrix_results(v, data$base, data$band))
    expect_reported(report, array_results(v, data$block))
    expect_equal(as.matrix(report$sparse), as.matrix(data$band) * v[1] + diag(v))
    expect_tape_follows_template(obj, v + rnorm(n) / 10)
  })
}

test_that("a determinant's sign follows the parameters", {
  inputs <- container_inputs(5)
  obj <- fixture_model("containers", inputs$data, inputs$parameters)
  flipped <- inputs$parameters$v + c(5, 0, 0, 0, 0)
  expect_lt(obj$report(flipped)$determinant * obj$report(obj$par)$determinant, 0)
  expect_tape_follows_template(obj, flipped)
})

test_that("large matrix operations are single nodes", {
  nodes <- function(n) {
    inputs <- container_inputs(n)
    length(cpp_recorder(fixture_template("containers"))$record(inputs$data, inputs$parameters)$op)
  }
  expect_lt(nodes(80) / nodes(40), 4.5)
})
