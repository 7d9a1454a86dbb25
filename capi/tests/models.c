// Making models, and what else the library tells without solving.
#include "support.h"

static void check_optimum(Arrays arrays, double expected) {
  peaceman_solver *solver = solver_for(arrays);
  NEAR(optimum(solver), expected);
  OK(peaceman_solver_free(solver));
}

static void columns_may_be_unsorted_and_repeat_an_index(void) {
  Arrays arrays = WORKSHOP;
  arrays.layout = PEACEMAN_CSC;
  arrays.matrix = (Matrix){6, (int64_t[]){0, 3, 6}, (int32_t[]){0, 1, 0, 2, 1, 0},
                           (double[]){3, 1, 1, 2, 1, 1}};
  check_optimum(arrays, 45);
}

static void empty_rows_keep_their_places(void) {
  Arrays arrays = WORKSHOP;
  arrays.matrix = (Matrix){2, (int64_t[]){0, 0, 0, 2}, (int32_t[]){0, 1}, (double[]){1, 1}};
  check_optimum(arrays, 305);
}

static void empty_arrays_may_be_null(void) {
  Arrays arrays = {.sense = PEACEMAN_MINIMIZE, .layout = PEACEMAN_CSR, .constant = 7};
  check_optimum(arrays, 7);
  arrays.columns = 1;
  arrays.cost = arrays.column_lower = arrays.column_upper = (double[]){2};
  check_optimum(arrays, 11);
}

static void the_arrays_are_copied(void) {
  double cost[] = {3, 2}, values[] = {4, 1, 1, 1, 2};
  Arrays arrays = WORKSHOP;
  arrays.cost = cost;
  arrays.matrix.values = values;
  peaceman_solver *solver = solver_for(arrays);
  cost[0] = values[0] = NAN;
  NEAR(optimum(solver), 45);
  OK(peaceman_solver_free(solver));
}

static void a_file_gives_its_sizes_vectors_and_names(void) {
  peaceman_model *model;
  int64_t rows, columns;
  OK(peaceman_model_read("diet.mps", &model));
  OK(peaceman_model_get_size(model, &rows, &columns));
  CHECK(rows == 4 && columns == 5);

  double values[5];
  OK(peaceman_model_get_vector(model, "cost", values, 5));
  CHECK(values[0] == 30 && values[4] == 25);
  OK(peaceman_model_get_vector(model, "column_lower", values, 5));
  CHECK(values[4] == 0);
  OK(peaceman_model_get_vector(model, "column_upper", values, 5));
  CHECK(values[4] == 5);
  OK(peaceman_model_get_vector(model, "row_lower", values, 4));
  CHECK(values[0] == 2200 && values[3] == -INFINITY);
  OK(peaceman_model_get_vector(model, "row_upper", values, 4));
  CHECK(values[0] == INFINITY && values[3] == 1500);

  char text[16];
  OK(peaceman_model_get_column_name(model, 2, text, sizeof text, NULL));
  CHECK(strcmp(text, "beans") == 0);
  OK(peaceman_model_get_row_name(model, 3, text, sizeof text, NULL));
  CHECK(strcmp(text, "sodium") == 0);
  OK(peaceman_model_get_text(model, "sense", text, sizeof text, NULL));
  CHECK(strcmp(text, "minimize") == 0);
  OK(peaceman_model_get_text(model, "warnings", text, sizeof text, NULL));
  CHECK(strcmp(text, "") == 0);
  OK(peaceman_model_free(model));
}

static void integer_columns_are_refused_unless_relaxed(void) {
  write_file("whole.lp", "Minimize\n x\nSubject To\n c: 2 x >= 1\nGeneral\n x\nEnd\n");
  peaceman_model *model;
  peaceman_solver *solver;
  peaceman_solution *solution;
  double relaxed;
  OK(peaceman_model_read("whole.lp", &model));
  OK(peaceman_solver_new(model, &solver));
  FAILS(peaceman_solver_solve(solver, &solution), INPUT, "the setting relax");
  OK(peaceman_solver_set_number(solver, "relax", 1));
  OK(peaceman_solver_solve(solver, &solution));
  OK(peaceman_solution_get_number(solution, "relaxed", &relaxed));
  CHECK(relaxed == 1);
  OK(peaceman_solution_free(solution));
  OK(peaceman_solver_free(solver));
  OK(peaceman_model_free(model));
}

static void the_reader_says_what_it_assumed(void) {
  write_file("spare.lp", "Minimize\n x\nSubject To\n c: x >= 1\nBounds\n spare <= 1\nEnd\n");
  peaceman_model *model;
  char text[512];
  OK(peaceman_model_read("spare.lp", &model));
  OK(peaceman_model_get_text(model, "warnings", text, sizeof text, NULL));
  CHECK(strstr(text, "in no row") != NULL);
  OK(peaceman_model_free(model));
}

static void text_tells_its_size_and_is_never_cut_short(void) {
  peaceman_model *model;
  OK(peaceman_model_read("diet.mps", &model));
  char text[] = "#######";
  int64_t size = 0;
  OK(peaceman_model_get_text(model, "name", NULL, 0, &size));
  CHECK(size == 5);
  size = 0;
  FAILS(peaceman_model_get_text(model, "name", text, 4, &size), INPUT, "takes 5 bytes");
  CHECK(size == 5 && strcmp(text, "#######") == 0);
  OK(peaceman_model_get_text(model, "name", text, 5, NULL));
  CHECK(memcmp(text, "DIET\0##", sizeof text) == 0);
  OK(peaceman_model_free(model));
}

static void the_first_device_is_the_cpu_and_can_be_chosen(void) {
  peaceman_devices *devices;
  int64_t count;
  char id[16];
  double supports_f64;
  OK(peaceman_devices_list(&devices, &count));
  OK(peaceman_devices_get_text(devices, 0, "id", id, sizeof id, NULL));
  OK(peaceman_devices_get_number(devices, 0, "supports_f64", &supports_f64));
  CHECK(strcmp(id, "cpu") == 0 && supports_f64 == 1);
  FAILS(peaceman_devices_get_text(devices, count, "id", id, sizeof id, NULL), INPUT, "out of range");
  OK(peaceman_devices_free(devices));

  peaceman_solver *solver = solver_for(WORKSHOP);
  OK(peaceman_solver_set_text(solver, "device", id));
  NEAR(optimum(solver), 45);
  OK(peaceman_solver_free(solver));
}

static void the_version_is_that_of_pkg_config(void) {
  int32_t major, minor, patch;
  char text[40];
  OK(peaceman_version(&major, &minor, &patch));
  snprintf(text, sizeof text, "%d.%d.%d", major, minor, patch);
  CHECK(strcmp(text, VERSION) == 0);
}

const Test MODEL_TESTS[] = {
    columns_may_be_unsorted_and_repeat_an_index,
    empty_rows_keep_their_places,
    empty_arrays_may_be_null,
    the_arrays_are_copied,
    a_file_gives_its_sizes_vectors_and_names,
    integer_columns_are_refused_unless_relaxed,
    the_reader_says_what_it_assumed,
    text_tells_its_size_and_is_never_cut_short,
    the_first_device_is_the_cpu_and_can_be_chosen,
    the_version_is_that_of_pkg_config,
    NULL,
};
