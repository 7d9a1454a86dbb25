// Assertions and models for the tests, which run in a folder that holds diet.mps.
#ifndef SUPPORT_H
#define SUPPORT_H

#include <math.h>
#include <stdio.h>
#include <string.h>

#include <peaceman.h>

// Ends the program unless the condition holds.
#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define OK(call) CHECK((call) == PEACEMAN_OK)
#define NEAR(value, expected) CHECK(fabs((value) - (expected)) < 1e-5)
// The call returns this error, and its message holds these words.
#define FAILS(call, code, words) \
  CHECK((call) == PEACEMAN_ERROR_##code && strstr(peaceman_last_error(), words))

void check(int holds, const char *text, const char *file, int line);

typedef struct {
  int64_t entries;
  const int64_t *offsets;
  const int32_t *indices;
  const double *values;
} Matrix;

// The arguments of peaceman_model_from_arrays.
typedef struct {
  int32_t sense, layout;
  int64_t rows, columns;
  double constant;
  const double *cost, *column_lower, *column_upper, *row_lower, *row_upper;
  Matrix matrix, hessian;
} Arrays;

// Maximise 3x + 2y + 5 with 4x + y <= 40, x + y <= 16 and 2y <= 100. The optimum is 45, at (8, 8).
extern const Arrays WORKSHOP;

int32_t build(Arrays arrays, peaceman_model **model);
// Solvers with a tight tolerance and a limit on iterations. Their models are freed at once.
peaceman_solver *solver_for(Arrays arrays);
peaceman_solver *solver_for_file(const char *path);
// A solver for diet.mps that reaches its answer by iterating alone.
peaceman_solver *iterating_solver(void);
peaceman_solution *solve(peaceman_solver *solver, int32_t expected_status);
// The objective of an optimal solve.
double optimum(peaceman_solver *solver);
double number(const peaceman_solution *solution, const char *name);
void write_file(const char *path, const char *text);

// Each list ends with NULL.
typedef void (*Test)(void);
extern const Test EDIT_TESTS[], ERROR_TESTS[], MODEL_TESTS[], SOLVING_TESTS[], THREAD_TESTS[];

#endif
