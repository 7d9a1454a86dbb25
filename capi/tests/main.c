// Runs every test, and checks that the library left the process as it found it.
#include <glob.h>
#include <signal.h>
#include <time.h>

#include "support.h"

enum { STANDARD_SIGNALS = 32 };
typedef void (*Handler)(int);

static Handler handler(int signal) {
  struct sigaction action;
  CHECK(sigaction(signal, NULL, &action) == 0);
  return action.sa_handler;
}

// Counts by name, since a GPU's driver may keep threads of its own.
static int solver_threads(void) {
  glob_t files;
  CHECK(glob("/proc/self/task/*/comm", 0, NULL, &files) == 0);
  int count = 0;
  for (size_t i = 0; i < files.gl_pathc; ++i) {
    char name[32];
    FILE *file = fopen(files.gl_pathv[i], "r");
    if (!file) continue;
    count += fgets(name, sizeof name, file) && strncmp(name, "peaceman", 8) == 0;
    fclose(file);
  }
  globfree(&files);
  return count;
}

int main(void) {
  Handler before[STANDARD_SIGNALS];
  for (int signal = 1; signal < STANDARD_SIGNALS; ++signal) {
    before[signal] = handler(signal);
    // One may be inherited as ignored, but loading the library has set no handler.
    CHECK(before[signal] == SIG_DFL || before[signal] == SIG_IGN);
  }
  CHECK(strcmp(peaceman_last_error(), "") == 0);

  const Test *lists[] = {MODEL_TESTS, SOLVING_TESTS, EDIT_TESTS, ERROR_TESTS, THREAD_TESTS, NULL};
  int passed = 0;
  for (const Test **list = lists; *list; ++list) {
    for (const Test *test = *list; *test; ++test, ++passed) (*test)();
  }

  for (int signal = 1; signal < STANDARD_SIGNALS; ++signal) {
    CHECK(handler(signal) == before[signal]);
  }
  // A freed solver's workers end a moment later.
  for (int waits = 0; solver_threads() > 0; ++waits) {
    CHECK(waits < 6000);
    nanosleep(&(struct timespec){.tv_nsec = 10000000}, NULL);
  }
  printf("%d passed, 0 failed\n", passed);
  return 0;
}
