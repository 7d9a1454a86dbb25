// Maximises 3x + 2y subject to 4x + y <= 40 and x + y <= 16, for x and y at least 0.
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <peaceman.h>

static void check(int32_t code) {
  if (code != PEACEMAN_OK) {
    fprintf(stderr, "error: %s\n", peaceman_last_error());
    exit(EXIT_FAILURE);
  }
}

int main(void) {
  const double cost[] = {3, 2}, lower[] = {0, 0}, upper[] = {INFINITY, INFINITY};
  const double row_lower[] = {-INFINITY, -INFINITY}, row_upper[] = {40, 16};
  const int64_t offsets[] = {0, 2, 4};
  const int32_t indices[] = {0, 1, 0, 1};
  const double values[] = {4, 1, 1, 1};

  peaceman_model *model;
  check(peaceman_model_from_arrays(PEACEMAN_MAXIMIZE, 2, 2,                   // rows, columns
                                   cost, 0,                                   // and a constant
                                   lower, upper, row_lower, row_upper,        // the bounds
                                   PEACEMAN_CSR, 4, offsets, indices, values, // the matrix
                                   0, NULL, NULL, NULL,                       // no Hessian
                                   &model));
  peaceman_solver *solver;
  check(peaceman_solver_new(model, &solver));
  check(peaceman_solver_set_number(solver, "tolerance", 1e-8));

  peaceman_solution *solution;
  int32_t status;
  check(peaceman_solver_solve(solver, &solution));
  check(peaceman_solution_get_status(solution, &status));
  if (status == PEACEMAN_STATUS_OPTIMAL) {
    double profit, x[2];
    check(peaceman_solution_get_number(solution, "objective", &profit));
    check(peaceman_solution_get_vector(solution, "x", x, 2));
    printf("profit %.2f from %.2f tables and %.2f chairs\n", profit, x[0], x[1]);
  }

  peaceman_solution_free(solution);
  peaceman_solver_free(solver);
  peaceman_model_free(model);
  return status == PEACEMAN_STATUS_OPTIMAL ? EXIT_SUCCESS : EXIT_FAILURE;
}
