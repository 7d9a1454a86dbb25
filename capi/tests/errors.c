// Bad input gets a code, and a message that names the cause.
#include "support.h"

// The workshop with one field changed is refused, and no model comes back.
#define REFUSED(field, words, ...)                         \
  do {                                                     \
    Arrays arrays = WORKSHOP;                              \
    peaceman_model *model = (peaceman_model *)&arrays;     \
    arrays.field = __VA_ARGS__;                            \
    FAILS(build(arrays, &model), INPUT, words);            \
    CHECK(model == NULL);                                  \
  } while (0)

#define NULL_IS_NAMED(call, argument) FAILS(call, INPUT, argument " is a null pointer")

static void null_arrays(void) {
  REFUSED(cost, "cost is a null pointer", NULL);
  REFUSED(column_lower, "column_lower is a null pointer", NULL);
  REFUSED(column_upper, "column_upper is a null pointer", NULL);
  REFUSED(row_lower, "row_lower is a null pointer", NULL);
  REFUSED(row_upper, "row_upper is a null pointer", NULL);
  REFUSED(matrix.offsets, "offsets is a null pointer", NULL);
  REFUSED(matrix.indices, "indices is a null pointer", NULL);
  REFUSED(matrix.values, "values is a null pointer", NULL);
  REFUSED(hessian.entries, "hessian_offsets is a null pointer", 1);
}

static void sizes_and_indices_out_of_range(void) {
  REFUSED(sense, "sense is 0", 0);
  REFUSED(layout, "layout is 3", 3);
  REFUSED(rows, "rows is -1", -1);
  REFUSED(columns, "columns is 2147483648", INT64_C(1) << 31);
  REFUSED(matrix.entries, "entries is -5", -5);
  REFUSED(matrix.entries, "entries is 9223372036854775807", INT64_MAX);
  REFUSED(matrix.indices, "indices[4] is 2, which is out of range", (int32_t[]){0, 1, 0, 1, 2});
  REFUSED(matrix.indices, "indices[1] is -1", (int32_t[]){0, -1, 0, 1, 1});
  REFUSED(hessian, "hessian_indices[0] is 2",
          (Matrix){1, (int64_t[]){0, 1, 1}, (int32_t[]){2}, (double[]){-1}});
}

static void bad_offsets(void) {
  REFUSED(matrix.offsets, "offsets[2] is 2, but offsets must not decrease", (int64_t[]){0, 4, 2, 5});
  REFUSED(matrix.offsets, "offsets[1] is -2", (int64_t[]){0, -2, 4, 5});
  REFUSED(matrix.offsets, "first offset must be 0", (int64_t[]){1, 3, 5, 6});
  REFUSED(matrix.offsets, "must equal entries, which is 5", (int64_t[]){0, 2, 4, 4});
  // Cut to 32 bits, this one would be right.
  REFUSED(matrix.offsets, "offsets[3] is 4294967301", (int64_t[]){0, 2, 4, (INT64_C(1) << 32) + 5});
}

static void numbers_that_are_not_finite(void) {
  REFUSED(cost, "cost of column 1 is NaN", (double[]){3, NAN});
  REFUSED(constant, "constant is NaN", NAN);
  REFUSED(column_lower, "lower bound of column 0 is NaN", (double[]){NAN, 0});
  REFUSED(row_upper, "upper bound of row 2 is NaN", (double[]){40, 16, NAN});
  REFUSED(matrix.values, "column 0 in row 1 is NaN", (double[]){4, 1, NAN, 1, 2});
  REFUSED(matrix.values, "column 1 in row 2 is inf", (double[]){4, 1, 1, 1, INFINITY});
  REFUSED(hessian, "is NaN", (Matrix){1, (int64_t[]){0, 1, 1}, (int32_t[]){0}, (double[]){NAN}});
}

static void hessians_that_are_not_symmetric_or_not_convex(void) {
  REFUSED(hessian, "both triangles",
          (Matrix){3, (int64_t[]){0, 2, 3}, (int32_t[]){0, 1, 1}, (double[]){-2, 1, -2}});
  Arrays arrays = WORKSHOP;
  arrays.sense = PEACEMAN_MINIMIZE;
  arrays.hessian = (Matrix){1, (int64_t[]){0, 1, 1}, (int32_t[]){0}, (double[]){-1}};
  peaceman_solver *solver = solver_for(arrays);
  peaceman_solution *solution;
  FAILS(peaceman_solver_solve(solver, &solution), INPUT, "not convex");
  CHECK(solution == NULL);
  OK(peaceman_solver_free(solver));
}

static void bad_files(void) {
  peaceman_model *model;
  FAILS(peaceman_model_read("missing.mps", &model), IO, "missing.mps");
  write_file("bad.mps", "NAME\nROWS\n N cost\nCOLUMNS\n x cost many\nENDATA\n");
  FAILS(peaceman_model_read("bad.mps", &model), PARSE, "bad.mps, line 5");
  CHECK(model == NULL);
}

static void bad_settings_change_nothing(void) {
  peaceman_solver *solver = solver_for(WORKSHOP);
  FAILS(peaceman_solver_set_number(solver, "tolerence", 1e-4), SETTING, "unknown field `tolerence`");
  FAILS(peaceman_solver_set_text(solver, "tolerence", ""), SETTING, "unknown field `tolerence`");
  FAILS(peaceman_solver_set_number(solver, "tolerance", NAN), SETTING, "tolerance is NaN");
  FAILS(peaceman_solver_set_number(solver, "time_limit", NAN), SETTING, "time_limit is NaN");
  FAILS(peaceman_solver_set_number(solver, "sigma", INFINITY), SETTING, "sigma is inf");
  FAILS(peaceman_solver_set_number(solver, "threads", 0), SETTING, "threads is 0");
  FAILS(peaceman_solver_set_number(solver, "threads", 1.5), SETTING, "whole number");
  FAILS(peaceman_solver_set_number(solver, "iteration_limit", -1), SETTING, "whole number");
  FAILS(peaceman_solver_set_number(solver, "presolve", 2), SETTING, "presolve to 2");
  FAILS(peaceman_solver_set_number(solver, "method", 1), SETTING, "one of repr");
  FAILS(peaceman_solver_set_number(solver, "device", 1), SETTING, "device to 1");
  FAILS(peaceman_solver_set_text(solver, "tolerance", "1,5"), SETTING, "expected a number");
  FAILS(peaceman_solver_set_text(solver, "method", "simplex"), SETTING, "`repr`");
  FAILS(peaceman_solver_set_text(solver, "device", "tpu"), SETTING, "cuda[:N]");
  FAILS(peaceman_solver_set_text(solver, "\xff", "1"), INPUT, "name is not UTF-8");
  NEAR(optimum(solver), 45);
  OK(peaceman_solver_free(solver));
}

static void bad_changes_change_nothing(void) {
  peaceman_solver *solver = solver_for(WORKSHOP);
  const double zeros[] = {0, 0, 0}, bad[] = {0, NAN, 0};
  FAILS(peaceman_solver_set_cost(solver, zeros, 3), INPUT, "length 3, but must have length 2");
  FAILS(peaceman_solver_set_cost(solver, zeros, -1), INPUT, "length -1");
  FAILS(peaceman_solver_set_cost(solver, bad, 2), INPUT, "cost of column 1 is NaN");
  FAILS(peaceman_solver_set_column_bounds(solver, zeros, bad, 2), INPUT, "column 1 is NaN");
  FAILS(peaceman_solver_set_row_bounds(solver, zeros, bad, 3), INPUT, "row 1 is NaN");
  FAILS(peaceman_solver_set_row_bounds(solver, zeros, zeros, 2), INPUT, "length 2");
  FAILS(peaceman_solver_set_warm_start(solver, bad, 2, NULL, 0, 0), INPUT, "column 1 is NaN");
  FAILS(peaceman_solver_set_warm_start(solver, NULL, 0, zeros, 2, 0), INPUT, "y has length 2");
  FAILS(peaceman_solver_set_warm_start(solver, NULL, 0, NULL, 0, NAN), SETTING, "sigma is NaN");
  FAILS(peaceman_solver_set_callback(solver, NULL, NULL, NAN), INPUT, "interval is NaN");
  NEAR(optimum(solver), 45);
  OK(peaceman_solver_free(solver));
}

static void a_missing_device_leaves_the_solver_usable(void) {
  peaceman_solver *solver = iterating_solver();
  peaceman_solution *solution;
  OK(peaceman_solver_set_text(solver, "device", "cuda:99"));
  FAILS(peaceman_solver_solve(solver, &solution), DEVICE, "cuda");
  OK(peaceman_solver_set_text(solver, "device", ""));
  CHECK(fabs(optimum(solver) - 336.9) < 0.01);
  OK(peaceman_solver_free(solver));
}

static void bad_questions(void) {
  peaceman_model *model;
  double values[3];
  char text[16];
  OK(build(WORKSHOP, &model));
  FAILS(peaceman_model_get_vector(model, "costs", values, 2), INPUT, "one of cost, column_lower");
  FAILS(peaceman_model_get_vector(model, "cost", values, 1), INPUT, "length 1");
  FAILS(peaceman_model_get_column_name(model, 2, text, 16, NULL), INPUT, "out of range for 2");
  FAILS(peaceman_model_get_row_name(model, -1, text, 16, NULL), INPUT, "index -1");
  FAILS(peaceman_model_get_row_name(model, 0, text, -1, NULL), INPUT, "capacity is -1");
  OK(peaceman_model_free(model));

  peaceman_solver *solver = solver_for(WORKSHOP);
  peaceman_solution *solution = solve(solver, PEACEMAN_STATUS_OPTIMAL);
  FAILS(peaceman_solution_get_vector(solution, "w", values, 2), INPUT, "one of x, y, z");
  FAILS(peaceman_solution_get_vector(solution, "y", values, 2), INPUT, "must have length 3");
  FAILS(peaceman_solution_get_number(solution, "profit", values), INPUT, "named \"profit\"");
  FAILS(peaceman_solution_get_number(solution, "status", values), INPUT, "not a number");
  FAILS(peaceman_solution_get_text(solution, "sigma", text, 16, NULL), INPUT, "not text");
  NULL_IS_NAMED(peaceman_solution_get_status(solution, NULL), "status");
  NULL_IS_NAMED(peaceman_solution_get_number(solution, NULL, values), "name");
  NULL_IS_NAMED(peaceman_solution_get_number(solution, "sigma", NULL), "value");
  NULL_IS_NAMED(peaceman_solution_get_vector(solution, "x", NULL, 2), "values");
  NULL_IS_NAMED(peaceman_solution_get_text(solution, "status", NULL, 16, NULL), "text");
  NULL_IS_NAMED(peaceman_solver_set_text(solver, "device", NULL), "value");
  NULL_IS_NAMED(peaceman_solver_set_cost(solver, NULL, 2), "cost");
  NULL_IS_NAMED(peaceman_solver_set_warm_start(solver, NULL, 2, NULL, 0, 0), "x");
  NULL_IS_NAMED(peaceman_solver_solve(solver, NULL), "solution");
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_free(solver));
}

static void null_handles(void) {
  peaceman_model *model;
  peaceman_solver *solver;
  peaceman_solution *solution;
  double value = 0;
  int32_t code;
  int64_t size;
  NULL_IS_NAMED(peaceman_version(&code, NULL, &code), "minor");
  NULL_IS_NAMED(build(WORKSHOP, NULL), "model");
  NULL_IS_NAMED(peaceman_model_read(NULL, &model), "path");
  NULL_IS_NAMED(peaceman_model_read("diet.mps", NULL), "model");
  NULL_IS_NAMED(peaceman_model_get_size(NULL, &size, &size), "model");
  NULL_IS_NAMED(peaceman_model_get_vector(NULL, "cost", &value, 1), "model");
  NULL_IS_NAMED(peaceman_model_get_text(NULL, "name", NULL, 0, &size), "model");
  NULL_IS_NAMED(peaceman_model_get_column_name(NULL, 0, NULL, 0, &size), "model");
  NULL_IS_NAMED(peaceman_model_get_row_name(NULL, 0, NULL, 0, &size), "model");
  NULL_IS_NAMED(peaceman_solver_new(NULL, &solver), "model");
  NULL_IS_NAMED(peaceman_solver_set_number(NULL, "rho", 1), "solver");
  NULL_IS_NAMED(peaceman_solver_set_text(NULL, "rho", "1"), "solver");
  NULL_IS_NAMED(peaceman_solver_set_cost(NULL, &value, 1), "solver");
  NULL_IS_NAMED(peaceman_solver_set_column_bounds(NULL, &value, &value, 1), "solver");
  NULL_IS_NAMED(peaceman_solver_set_row_bounds(NULL, &value, &value, 1), "solver");
  NULL_IS_NAMED(peaceman_solver_set_warm_start(NULL, NULL, 0, NULL, 0, 0), "solver");
  NULL_IS_NAMED(peaceman_solver_set_callback(NULL, NULL, NULL, 0), "solver");
  NULL_IS_NAMED(peaceman_solver_solve(NULL, &solution), "solver");
  NULL_IS_NAMED(peaceman_solver_interrupt(NULL), "solver");
  NULL_IS_NAMED(peaceman_progress_get_number(NULL, "gap", &value), "progress");
  NULL_IS_NAMED(peaceman_solution_get_status(NULL, &code), "solution");
  NULL_IS_NAMED(peaceman_solution_get_number(NULL, "sigma", &value), "solution");
  NULL_IS_NAMED(peaceman_solution_get_text(NULL, "status", NULL, 0, &size), "solution");
  NULL_IS_NAMED(peaceman_solution_get_vector(NULL, "x", &value, 1), "solution");
  NULL_IS_NAMED(peaceman_solution_get_basis(NULL, &code, 1, &code, 1), "solution");
  NULL_IS_NAMED(peaceman_devices_list(NULL, &size), "devices");
  NULL_IS_NAMED(peaceman_devices_get_number(NULL, 0, "memory", &value), "devices");
  NULL_IS_NAMED(peaceman_devices_get_text(NULL, 0, "id", NULL, 0, &size), "devices");
  OK(peaceman_model_free(NULL));
  OK(peaceman_solver_free(NULL));
  OK(peaceman_solution_free(NULL));
  OK(peaceman_devices_free(NULL));
  // Calls that succeed leave the message alone.
  CHECK(strcmp(peaceman_last_error(), "devices is a null pointer") == 0);
}

const Test ERROR_TESTS[] = {
    null_arrays,
    sizes_and_indices_out_of_range,
    bad_offsets,
    numbers_that_are_not_finite,
    hessians_that_are_not_symmetric_or_not_convex,
    bad_files,
    bad_settings_change_nothing,
    bad_changes_change_nothing,
    a_missing_device_leaves_the_solver_usable,
    bad_questions,
    null_handles,
    NULL,
};
