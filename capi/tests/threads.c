// Calls from several threads. Callbacks make the threads meet, so no test depends on timing.
#include <pthread.h>

#include "support.h"

typedef struct {
  peaceman_solver *solver;
  pthread_barrier_t *barrier;
  // How often the callback has yet to wait for the other thread.
  int meetings;
  int32_t expected_status;
  pthread_t thread;
  peaceman_solution *solution;
} Run;

static int32_t meet(const peaceman_progress *progress, void *data) {
  (void)progress;
  Run *run = data;
  for (; run->meetings > 0; --run->meetings) pthread_barrier_wait(run->barrier);
  return 0;
}

static void *run_solver(void *data) {
  Run *run = data;
  run->solution = solve(run->solver, run->expected_status);
  CHECK(run->meetings == 0);
  // Each thread has its own message.
  CHECK(strcmp(peaceman_last_error(), "") == 0);
  return NULL;
}

static void start(Run *run) {
  OK(peaceman_solver_set_callback(run->solver, meet, run, 0));
  CHECK(pthread_create(&run->thread, NULL, run_solver, run) == 0);
}

// The two differ in their costs.
static peaceman_solver *one_of_two(int which) {
  peaceman_solver *solver = iterating_solver();
  if (which) OK(peaceman_solver_set_cost(solver, (double[]){30, 40, 30, 70, 25}, 5));
  return solver;
}

static void two_solvers_at_once_give_what_each_gives_alone(void) {
  pthread_barrier_t barrier;
  CHECK(pthread_barrier_init(&barrier, NULL, 2) == 0);
  Run runs[2];
  for (int i = 0; i < 2; ++i) {
    runs[i] = (Run){.solver = one_of_two(i),
                    .barrier = &barrier,
                    .meetings = 1,
                    .expected_status = PEACEMAN_STATUS_OPTIMAL};
    start(&runs[i]);
  }
  for (int i = 0; i < 2; ++i) {
    CHECK(pthread_join(runs[i].thread, NULL) == 0);
    peaceman_solver *alone = one_of_two(i);
    CHECK(number(runs[i].solution, "objective") == optimum(alone));
    CHECK(fabs(number(runs[i].solution, "objective") - (i ? 280.24 : 336.9)) < 0.01);
    OK(peaceman_solver_free(alone));
    OK(peaceman_solver_free(runs[i].solver));
    OK(peaceman_solution_free(runs[i].solution));
  }
  pthread_barrier_destroy(&barrier);
}

static void another_thread_can_interrupt_and_do_nothing_else(void) {
  pthread_barrier_t barrier;
  CHECK(pthread_barrier_init(&barrier, NULL, 2) == 0);
  Run run = {.solver = iterating_solver(),
             .barrier = &barrier,
             .meetings = 2,
             .expected_status = PEACEMAN_STATUS_INTERRUPTED};
  start(&run);
  pthread_barrier_wait(&barrier);
  peaceman_solution *second;
  FAILS(peaceman_solver_solve(run.solver, &second), BUSY, "busy");
  FAILS(peaceman_solver_set_number(run.solver, "rho", 1), BUSY, "busy");
  OK(peaceman_solver_interrupt(run.solver));
  pthread_barrier_wait(&barrier);
  CHECK(pthread_join(run.thread, NULL) == 0);

  // The request has lapsed.
  CHECK(fabs(optimum(run.solver) - 336.9) < 0.01);
  OK(peaceman_solution_free(run.solution));
  OK(peaceman_solver_free(run.solver));
  pthread_barrier_destroy(&barrier);
}

static void an_interrupt_that_comes_early_is_not_lost(void) {
  peaceman_solver *solver = iterating_solver();
  OK(peaceman_solver_interrupt(solver));
  OK(peaceman_solution_free(solve(solver, PEACEMAN_STATUS_INTERRUPTED)));
  OK(peaceman_solver_free(solver));
}

static int32_t call_back_in(const peaceman_progress *progress, void *data) {
  (void)progress;
  const Run *run = data;
  CHECK(pthread_equal(pthread_self(), run->thread));
  FAILS(peaceman_solver_set_number(run->solver, "rho", 1), BUSY, "busy");
  FAILS(peaceman_solver_free(run->solver), BUSY, "busy");
  return 1;
}

static void a_callback_runs_on_the_callers_thread_and_cannot_free_its_solver(void) {
  Run run = {.solver = iterating_solver(), .thread = pthread_self()};
  OK(peaceman_solver_set_callback(run.solver, call_back_in, &run, 0));
  OK(peaceman_solution_free(solve(run.solver, PEACEMAN_STATUS_INTERRUPTED)));
  OK(peaceman_solver_free(run.solver));
}

const Test THREAD_TESTS[] = {
    two_solvers_at_once_give_what_each_gives_alone,
    another_thread_can_interrupt_and_do_nothing_else,
    an_interrupt_that_comes_early_is_not_lost,
    a_callback_runs_on_the_callers_thread_and_cannot_free_its_solver,
    NULL,
};
