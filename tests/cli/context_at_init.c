// Preloaded into a rank, this writes the CUDA context that is current when MPI starts to the file
// that CONTEXT_FILE names. The simulator's is the device's number plus one, and 0 means none.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

int MPI_Init_thread(int *count, char ***arguments, int required, int *provided) {
    size_t context = 0;
    void *driver = dlopen("libcuda.so.1", RTLD_NOW);
    int (*current)(size_t *) = dlsym(driver, "cuCtxGetCurrent");
    current(&context);
    FILE *file = fopen(getenv("CONTEXT_FILE"), "w");
    fprintf(file, "%zu", context);
    fclose(file);
    int (*init)(int *, char ***, int, int *) = dlsym(RTLD_NEXT, "MPI_Init_thread");
    return init(count, arguments, required, provided);
}
