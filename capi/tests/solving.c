// Solves, and what their solutions hold.
#include "support.h"

static void a_solution_outlives_its_solver_and_holds_the_duals(void) {
  peaceman_solver *solver = solver_for(WORKSHOP);
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_OPTIMAL);
  OK(peaceman_solver_free(solver));

  double x[2], y[3], z[2];
  OK(peaceman_solution_get_vector(solution, "x", x, 2));
  OK(peaceman_solution_get_vector(solution, "y", y, 3));
  OK(peaceman_solution_get_vector(solution, "z", z, 2));
  NEAR(hypot(x[0] - 8, x[1] - 8), 0);
  NEAR(hypot(y[0] - 1.0 / 3, y[1] - 5.0 / 3) + fabs(y[2]), 0);
  NEAR(hypot(z[0], z[1]), 0);
  NEAR(number(solution, "dual_objective"), 45);
  CHECK(number(solution, "residuals.gap") <= 1e-9 && number(solution, "seconds.solve") > 0);

  char text[16];
  OK(peaceman_solution_get_text(solution, "status", text, sizeof text, NULL));
  CHECK(strcmp(text, "optimal") == 0);
  FAILS(peaceman_solution_get_vector(solution, "dual_ray", y, 3), ABSENT, "dual_ray");
  FAILS(peaceman_solution_get_vector(solution, "primal_ray", x, 2), ABSENT, "primal_ray");
  FAILS(peaceman_solution_get_basis(solution, (int32_t[2]){0}, 2, (int32_t[3]){0}, 3), ABSENT,
        "crossover");
  OK(peaceman_solution_free(solution));
}

static void a_hessian_makes_a_quadratic_program(void) {
  // Maximise 3x + 2y + 5 - x^2 + xy - y^2, whose peak (8/3, 7/3) is feasible.
  Arrays arrays = WORKSHOP;
  arrays.hessian =
      (Matrix){4, (int64_t[]){0, 2, 4}, (int32_t[]){0, 1, 0, 1}, (double[]){-2, 1, 1, -2}};
  peaceman_solver *solver = solver_for(arrays);
  NEAR(optimum(solver), 5 + 19.0 / 3);
  // With x + y <= 1, the optimum moves to (2/3, 1/3).
  OK(peaceman_solver_set_row_bounds(solver, arrays.row_lower, (double[]){40, 1, 100}, 3));
  NEAR(optimum(solver), 5 + 7.0 / 3);
  OK(peaceman_solver_free(solver));
}

static void an_infeasible_model_has_a_dual_ray(void) {
  Arrays arrays = WORKSHOP;
  arrays.row_lower = (double[]){-INFINITY, -INFINITY, 40};
  peaceman_solver *solver = solver_for(arrays);
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_INFEASIBLE);
  double ray[3], value;
  OK(peaceman_solution_get_vector(solution, "dual_ray", ray, 3));
  // The rows' sum has no positive coefficient, and yet must be positive.
  CHECK(ray[0] <= 0 && ray[1] <= 0 && ray[2] > 0);
  CHECK(ray[0] + ray[1] + 2 * ray[2] <= 1e-7 * ray[2]);
  CHECK(40 * ray[0] + 16 * ray[1] + 40 * ray[2] > 0);
  FAILS(peaceman_solution_get_number(solution, "objective", &value), ABSENT, "objective");
  FAILS(peaceman_solution_get_number(solution, "residuals.gap", &value), ABSENT, "residuals.gap");
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_free(solver));
}

static void an_unbounded_model_has_a_primal_ray(void) {
  Arrays arrays = WORKSHOP;
  arrays.cost = (double[]){3, -2};
  arrays.column_lower = (double[]){0, -INFINITY};
  peaceman_solver *solver = solver_for(arrays);
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_UNBOUNDED);
  double ray[2];
  OK(peaceman_solution_get_vector(solution, "primal_ray", ray, 2));
  CHECK(ray[0] >= 0 && ray[1] < 0 && 4 * ray[0] + ray[1] <= -1e-7 * ray[1]);
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_free(solver));
}

static void crossover_gives_a_basis(void) {
  // With x <= 5 the optimum is (5, 11), where only the second row binds.
  Arrays arrays = WORKSHOP;
  arrays.column_upper = (double[]){5, INFINITY};
  peaceman_solver *solver = solver_for(arrays);
  OK(peaceman_solver_set_number(solver, "crossover", 1));
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_OPTIMAL);
  int32_t columns[2], rows[3];
  OK(peaceman_solution_get_basis(solution, columns, 2, rows, 3));
  CHECK(columns[0] == PEACEMAN_BASIS_UPPER && columns[1] == PEACEMAN_BASIS_BASIC);
  CHECK(rows[0] == PEACEMAN_BASIS_BASIC && rows[1] == PEACEMAN_BASIS_UPPER);
  CHECK(rows[2] == PEACEMAN_BASIS_BASIC && number(solution, "pivots") >= 0);
  FAILS(peaceman_solution_get_basis(solution, columns, 2, rows, 2), INPUT, "rows has length 2");
  FAILS(peaceman_solution_get_basis(solution, NULL, 2, rows, 3), INPUT, "columns is a null");
  OK(peaceman_solution_free(solution));

  OK(peaceman_solver_set_cost(solver, (double[]){-1, 2}, 2));
  solution = solve(solver, PEACEMAN_STATUS_OPTIMAL);
  OK(peaceman_solution_get_basis(solution, columns, 2, rows, 3));
  CHECK(columns[0] == PEACEMAN_BASIS_LOWER && columns[1] == PEACEMAN_BASIS_BASIC);
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_free(solver));
}

static void costs_and_bounds_change_between_solves(void) {
  peaceman_solver *solver = solver_for(WORKSHOP);
  NEAR(optimum(solver), 45);
  OK(peaceman_solver_set_cost(solver, (double[]){1, 2}, 2));
  NEAR(optimum(solver), 37);
  OK(peaceman_solver_set_column_bounds(solver, (double[]){1, 0}, (double[]){2, 20}, 2));
  NEAR(optimum(solver), 36);
  OK(peaceman_solver_set_row_bounds(solver, WORKSHOP.row_lower, (double[]){40, 16, 10}, 3));
  NEAR(optimum(solver), 17);
  OK(peaceman_solver_free(solver));
}

static double iterations(peaceman_solver *solver) {
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_OPTIMAL);
  const double count = number(solution, "iterations");
  OK(peaceman_solution_free(solution));
  return count;
}

static void a_warm_start_saves_iterations_and_an_empty_one_does_not(void) {
  peaceman_solver *first = iterating_solver(), *second = iterating_solver();
  peaceman_solution *cold = solve(first, PEACEMAN_STATUS_OPTIMAL);
  double x[5], y[4];
  OK(peaceman_solution_get_vector(cold, "x", x, 5));
  OK(peaceman_solution_get_vector(cold, "y", y, 4));
  OK(peaceman_solver_set_warm_start(second, x, 5, y, 4, number(cold, "sigma")));
  CHECK(iterations(second) < number(cold, "iterations") / 2);
  OK(peaceman_solver_set_warm_start(second, NULL, 0, NULL, 0, 0));
  CHECK(iterations(second) == number(cold, "iterations"));
  OK(peaceman_solution_free(cold));
  OK(peaceman_solver_free(first));
  OK(peaceman_solver_free(second));
}

static void limits_are_statuses_and_can_be_lifted(void) {
  peaceman_solver *solver = iterating_solver();
  OK(peaceman_solver_set_text(solver, "iteration_limit", "1e1"));
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_ITERATION_LIMIT);
  CHECK(number(solution, "iterations") == 10);
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_set_text(solver, "iteration_limit", ""));
  OK(peaceman_solver_set_number(solver, "time_limit", 0));
  OK(peaceman_solution_free(solve(solver, PEACEMAN_STATUS_TIME_LIMIT)));
  OK(peaceman_solver_set_number(solver, "time_limit", INFINITY));
  CHECK(iterations(solver) > 10);
  OK(peaceman_solver_free(solver));
}

typedef struct {
  int calls, last_call;
  double iterations;
} Watch;

static int32_t watch_progress(const peaceman_progress *progress, void *data) {
  Watch *watch = data;
  const double before = watch->iterations;
  double gap;
  OK(peaceman_progress_get_number(progress, "iterations", &watch->iterations));
  OK(peaceman_progress_get_number(progress, "gap", &gap));
  CHECK(watch->iterations > before && gap >= 0);
  FAILS(peaceman_progress_get_number(progress, "gaps", &gap), INPUT, "no field named \"gaps\"");
  return ++watch->calls == watch->last_call;
}

static void a_callback_watches_and_stops_a_solve(void) {
  peaceman_solver *solver = iterating_solver();
  Watch watch = {.last_call = 2, .iterations = -1};
  OK(peaceman_solver_set_callback(solver, watch_progress, &watch, 0));
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_INTERRUPTED);
  CHECK(watch.calls == 2 && watch.iterations == number(solution, "iterations"));
  OK(peaceman_solution_free(solution));

  // A long interval lets only the first check through.
  watch = (Watch){.iterations = -1};
  OK(peaceman_solver_set_callback(solver, watch_progress, &watch, 1e6));
  OK(peaceman_solver_set_warm_start(solver, NULL, 0, NULL, 0, 0));
  CHECK(iterations(solver) > watch.iterations && watch.calls == 1);

  OK(peaceman_solver_set_callback(solver, NULL, NULL, 0));
  OK(peaceman_solver_set_warm_start(solver, NULL, 0, NULL, 0, 0));
  CHECK(iterations(solver) > 0 && watch.calls == 1);
  OK(peaceman_solver_free(solver));
}

const Test SOLVING_TESTS[] = {
    a_solution_outlives_its_solver_and_holds_the_duals,
    a_hessian_makes_a_quadratic_program,
    an_infeasible_model_has_a_dual_ray,
    an_unbounded_model_has_a_primal_ray,
    crossover_gives_a_basis,
    costs_and_bounds_change_between_solves,
    a_warm_start_saves_iterations_and_an_empty_one_does_not,
    limits_are_statuses_and_can_be_lifted,
    a_callback_watches_and_stops_a_solve,
    NULL,
};
