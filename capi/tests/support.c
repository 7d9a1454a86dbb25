#include "support.h"

#include <stdlib.h>

void check(int holds, const char *text, const char *file, int line) {
  if (holds) return;
  fprintf(stderr, "%s:%d: failed: %s\nlast error: %s\n", file, line, text, peaceman_last_error());
  exit(EXIT_FAILURE);
}

const Arrays WORKSHOP = {
    .sense = PEACEMAN_MAXIMIZE,
    .layout = PEACEMAN_CSR,
    .rows = 3,
    .columns = 2,
    .constant = 5,
    .cost = (const double[]){3, 2},
    .column_lower = (const double[]){0, 0},
    .column_upper = (const double[]){INFINITY, 1e20},
    .row_lower = (const double[]){-INFINITY, -INFINITY, -INFINITY},
    .row_upper = (const double[]){40, 16, 100},
    .matrix = {5, (const int64_t[]){0, 2, 4, 5}, (const int32_t[]){0, 1, 0, 1, 1},
               (const double[]){4, 1, 1, 1, 2}},
};

int32_t build(Arrays arrays, peaceman_model **model) {
  const Matrix a = arrays.matrix, q = arrays.hessian;
  return peaceman_model_from_arrays(arrays.sense, arrays.rows, arrays.columns, arrays.cost,
                                    arrays.constant, arrays.column_lower, arrays.column_upper,
                                    arrays.row_lower, arrays.row_upper, arrays.layout, a.entries,
                                    a.offsets, a.indices, a.values, q.entries, q.offsets, q.indices,
                                    q.values, model);
}

static peaceman_solver *consume(peaceman_model *model) {
  peaceman_solver *solver;
  OK(peaceman_solver_new(model, &solver));
  OK(peaceman_model_free(model));
  OK(peaceman_solver_set_number(solver, "tolerance", 1e-9));
  OK(peaceman_solver_set_number(solver, "iteration_limit", 20000));
  OK(peaceman_solver_set_number(solver, "threads", 2));
  return solver;
}

peaceman_solver *solver_for(Arrays arrays) {
  peaceman_model *model;
  OK(build(arrays, &model));
  return consume(model);
}

peaceman_solver *solver_for_file(const char *path) {
  peaceman_model *model;
  OK(peaceman_model_read(path, &model));
  return consume(model);
}

peaceman_solver *iterating_solver(void) {
  peaceman_solver *solver = solver_for_file("diet.mps");
  OK(peaceman_solver_set_number(solver, "presolve", 0));
  OK(peaceman_solver_set_text(solver, "finish", "false"));
  return solver;
}

peaceman_solution *solve(peaceman_solver *solver, int32_t expected_status) {
  peaceman_solution *solution;
  int32_t status;
  OK(peaceman_solver_solve(solver, &solution));
  OK(peaceman_solution_get_status(solution, &status));
  if (status != expected_status) fprintf(stderr, "status %d, not %d\n", status, expected_status);
  CHECK(status == expected_status);
  return solution;
}

double optimum(peaceman_solver *solver) {
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_OPTIMAL);
  const double objective = number(solution, "objective");
  OK(peaceman_solution_free(solution));
  return objective;
}

double number(const peaceman_solution *solution, const char *name) {
  double value;
  OK(peaceman_solution_get_number(solution, name, &value));
  return value;
}

void write_file(const char *path, const char *text) {
  FILE *file = fopen(path, "w");
  CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}
