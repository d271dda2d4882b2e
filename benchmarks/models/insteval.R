# Ratings of lectures, with crossed effects of student, lecturer and department.
objective <- function(parameters, data) {
  getAll(parameters, data)
  sd <- exp(log_sd)
  mean <- beta[1] + beta[2] * service +
    u_student[student + 1] + u_lecturer[lecturer + 1] + u_department[department + 1]
  -sum(dnorm(u_student, 0, sd[1], log = TRUE)) -
    sum(dnorm(u_lecturer, 0, sd[2], log = TRUE)) -
    sum(dnorm(u_department, 0, sd[3], log = TRUE)) -
    sum(dnorm(y, mean, sd[4], log = TRUE))
}
