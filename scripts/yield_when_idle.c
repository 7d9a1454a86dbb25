// Preloaded into MPICH's ranks by .ci/mpi. They spin while they wait, so with more ranks than cores
// every message would cost a whole time slice. This gives the core up whenever UCX had nothing to do.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <sched.h>

unsigned ucp_worker_progress(void *worker) {
    static unsigned (*progress)(void *);
    if (!progress) progress = dlsym(RTLD_NEXT, "ucp_worker_progress");
    unsigned events = progress(worker);
    if (events == 0) sched_yield();
    return events;
}
