// A model that changes, and what explains its answers.
#include "support.h"

static void each_kind_of_change_moves_the_optimum(void) {
  peaceman_solver *solver = solver_for(WORKSHOP);
  NEAR(optimum(solver), 45);
  // x <= 4 leaves (4, 12).
  OK(peaceman_solver_add(solver, PEACEMAN_ROW, 1, NULL, (double[]){-INFINITY}, (double[]){4}, 1,
                         (int64_t[]){0, 1}, (int32_t[]){0}, (double[]){1}, (const char *[]){"x"}));
  NEAR(optimum(solver), 41);
  OK(peaceman_solver_change_bounds(solver, PEACEMAN_ROW, 3, -INFINITY, 2));
  NEAR(optimum(solver), 39);
  OK(peaceman_solver_change_entry(solver, 3, 0, 2));
  NEAR(optimum(solver), 38);
  OK(peaceman_solver_delete(solver, PEACEMAN_ROW, (int32_t[]){3}, 1));
  OK(peaceman_solver_add(solver, PEACEMAN_COLUMN, 1, (double[]){1}, (double[]){0}, (double[]){6}, 0,
                         NULL, NULL, NULL, NULL));
  NEAR(optimum(solver), 51);
  OK(peaceman_solver_change_cost(solver, 2, 2));
  OK(peaceman_solver_change_hessian_entry(solver, 2, 2, -1));
  NEAR(optimum(solver), 47);

  FAILS(peaceman_solver_delete(solver, PEACEMAN_COLUMN, (int32_t[]){0, 3}, 2), INPUT, "column 3");
  FAILS(peaceman_solver_change_entry(solver, 0, 0, NAN), INPUT, "must be finite");
  FAILS(peaceman_solver_change_bounds(solver, 0, 0, 0, 1), INPUT, "axis is 0");
  OK(peaceman_solver_set_cost(solver, (double[]){3, 2, 0}, 3));
  NEAR(optimum(solver), 45);

  peaceman_model *model;
  OK(peaceman_solver_get_model(solver, &model));
  OK(peaceman_model_write(model, "edited.mps"));
  OK(peaceman_model_free(model));
  OK(peaceman_solver_free(solver));
  solver = solver_for_file("edited.mps");
  NEAR(optimum(solver), 45);
  OK(peaceman_solver_free(solver));
}

static void each_scenario_has_its_own_status(void) {
  peaceman_solver *solver = solver_for(WORKSHOP);
  double lower[] = {0, 0, 0, 0, 20, 0}, upper[] = {8, 8, 1, 1, 30, 9};
  peaceman_solution *solutions[3];
  FAILS(peaceman_solver_solve_scenarios(solver, 3, NULL, lower, NULL, NULL, NULL, solutions), INPUT,
        "null pointer");
  OK(peaceman_solver_solve_scenarios(solver, 3, NULL, lower, upper, NULL, NULL, solutions));
  NEAR(number(solutions[0], "objective"), 45);
  NEAR(number(solutions[1], "objective"), 10);
  int32_t status;
  OK(peaceman_solution_get_status(solutions[2], &status));
  CHECK(status == PEACEMAN_STATUS_INFEASIBLE);
  for (int i = 0; i < 3; ++i) OK(peaceman_solution_free(solutions[i]));
  OK(peaceman_solver_free(solver));
}

static void keep_line(const char *line, void *last) { snprintf(last, 100, "%s", line); }

static void a_conflict_has_names_and_the_log_ends_with_the_status(void) {
  Arrays arrays = WORKSHOP;
  arrays.row_lower = (double[]){-INFINITY, -INFINITY, 40};
  peaceman_model *model, *named;
  peaceman_solver *solver;
  OK(build(arrays, &model));
  OK(peaceman_model_with_names(model, PEACEMAN_ROW, (const char *[]){"wood", "hours", "order"}, 3,
                               &named));
  OK(peaceman_solver_new(named, &solver));
  char text[100];
  OK(peaceman_solver_set_log(solver, keep_line, text));
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_INFEASIBLE);
  CHECK(strstr(text, "infeasible, ") == text);

  int64_t members, index;
  int32_t irreducible, axis, side;
  OK(peaceman_solution_get_conflict(solution, &members, &irreducible));
  CHECK(members == 3 && irreducible);
  OK(peaceman_solution_get_conflict_member(solution, 0, &axis, &index, &side, text, 100, NULL));
  CHECK(axis == PEACEMAN_ROW && index == 1 && side == PEACEMAN_SIDE_UPPER);
  CHECK(strcmp(text, "hours") == 0);
  FAILS(peaceman_solution_get_conflict_member(solution, 3, &axis, &index, &side, text, 100, NULL),
        INPUT, "out of range");
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_free(solver));
  OK(peaceman_model_free(named));
  OK(peaceman_model_free(model));
}

static void ranging_needs_a_basis(void) {
  peaceman_model *model;
  OK(build(WORKSHOP, &model));
  peaceman_solver *solver = solver_for(WORKSHOP);
  double lower[2], upper[2];
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_OPTIMAL);
  FAILS(peaceman_solution_get_ranging(solution, model, PEACEMAN_COLUMN, lower, upper, 2), ABSENT,
        "crossover");
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_set_number(solver, "crossover", 1));
  solution = solve(solver, PEACEMAN_STATUS_OPTIMAL);
  OK(peaceman_solution_get_ranging(solution, model, PEACEMAN_COLUMN, lower, upper, 2));
  NEAR(hypot(lower[0] - 2, upper[0] - 8), 0);
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_free(solver));
  OK(peaceman_model_free(model));
}

const Test EDIT_TESTS[] = {each_kind_of_change_moves_the_optimum, each_scenario_has_its_own_status,
                           a_conflict_has_names_and_the_log_ends_with_the_status,
                           ranging_needs_a_basis, NULL};
