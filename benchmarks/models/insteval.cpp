// Ratings of lectures, with crossed effects of student, lecturer and department.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_VECTOR(service);
  DATA_IVECTOR(student);
  DATA_IVECTOR(lecturer);
  DATA_IVECTOR(department);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(log_sd);
  PARAMETER_VECTOR(u_student);
  PARAMETER_VECTOR(u_lecturer);
  PARAMETER_VECTOR(u_department);

  vector<Type> sd = exp(log_sd);
  Type nll = -dnorm(u_student, Type(0), sd(0), true).sum();
  nll -= dnorm(u_lecturer, Type(0), sd(1), true).sum();
  nll -= dnorm(u_department, Type(0), sd(2), true).sum();
  for (int i = 0; i < y.size(); i++) {
    Type mean = beta(0) + beta(1) * service(i) + u_student(student(i)) + u_lecturer(lecturer(i)) +
                u_department(department(i));
    nll -= dnorm(y(i), mean, sd(3), true);
  }
  return nll;
}
