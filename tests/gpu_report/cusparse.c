/* A stand-in for the functions of cuSPARSE that scripts/cusparse-baseline calls. It works on the
 * host, through the driver's copies, and refuses any argument that the baseline should not pass. */

#include <stdint.h>
#include <stdlib.h>

int cuMemcpyDtoHAsync_v2(void *to, const void *from, size_t size, void *stream);
int cuMemcpyHtoDAsync_v2(void *to, const void *from, size_t size, void *stream);
int cuStreamSynchronize(void *stream);

enum { INVALID_VALUE = 3, F64 = 1, INDEX_32 = 2 };

typedef struct {
    int64_t rows, columns, entries;
    void *starts, *indices, *values;
    int was_multiplied;
} Matrix;

typedef struct {
    int64_t length;
    void *values;
} Vector;

static void *fetch(void *stream, const void *from, size_t size) {
    void *to = malloc(size);
    if (cuMemcpyDtoHAsync_v2(to, from, size, stream)) abort();
    return to;
}

static void put(void *stream, void *to, const void *from, size_t size) {
    if (cuMemcpyHtoDAsync_v2(to, from, size, stream) || cuStreamSynchronize(stream)) abort();
}

int cusparseCreate(void ***handle) { return !(*handle = calloc(1, sizeof(void *))); }

int cusparseSetStream(void **handle, void *stream) { return !(*handle = stream); }

int cusparseCreateCsr(Matrix **out, int64_t rows, int64_t columns, int64_t entries, void *starts,
                      void *indices, void *values, int starts_type, int indices_type, int base,
                      int type) {
    *out = malloc(sizeof(Matrix));
    **out = (Matrix){rows, columns, entries, starts, indices, values, 0};
    return starts_type == INDEX_32 && indices_type == INDEX_32 && !base && type == F64 ? 0 : INVALID_VALUE;
}

int cusparseCreateDnVec(Vector **out, int64_t length, void *values, int type) {
    *out = malloc(sizeof(Vector));
    **out = (Vector){length, values};
    return type == F64 ? 0 : INVALID_VALUE;
}

#define TRANSPOSITION                                                                       \
    void **handle, int m, int n, int e, void *values, void *starts, void *indices,          \
        void *new_values, void *new_starts, void *new_indices, int type, int copies_values, \
        int base, int algorithm

int cusparseCsr2cscEx2_bufferSize(TRANSPOSITION, size_t *size) {
    *size = 64;
    return type == F64 && copies_values == 1 && !base && algorithm == 1 ? 0 : INVALID_VALUE;
}

int cusparseCsr2cscEx2(TRANSPOSITION, void *buffer) {
    int *start = fetch(*handle, starts, 4 * (m + 1)), *index = fetch(*handle, indices, 4 * e);
    int *next = calloc(n + 2, 4), *row_of = malloc(4 * e);
    double *value = fetch(*handle, values, 8 * e), *moved = malloc(8 * e);
    for (int at = 0; at < e; at++) next[index[at] + 2]++;
    for (int column = 0; column < n; column++) next[column + 2] += next[column + 1];
    for (int row = 0; row < m; row++)
        for (int at = start[row]; at < start[row + 1]; at++) {
            int place = next[index[at] + 1]++;
            row_of[place] = row;
            moved[place] = value[at];
        }
    put(*handle, new_starts, next, 4 * (n + 1));
    put(*handle, new_indices, row_of, 4 * e);
    put(*handle, new_values, moved, 8 * e);
    return buffer ? 0 : INVALID_VALUE;
}

#define PRODUCT                                                                             \
    void **handle, int transposes, const double *alpha, Matrix *a, Vector *x,               \
        const double *beta, Vector *y, int type, int algorithm

int cusparseSpMV_bufferSize(PRODUCT, size_t *size) {
    *size = 0;
    int fits = x->length == a->columns && y->length == a->rows && !transposes && type == F64;
    return fits && (algorithm == 2 || algorithm == 3) ? 0 : INVALID_VALUE;
}

/* Only a matrix's first product is made. The others are captured, and a capture allows no copies. */
int cusparseSpMV(PRODUCT, void *buffer) {
    if (*alpha != 1 || *beta != 0 || !buffer) return INVALID_VALUE;
    if (a->was_multiplied++ || getenv("STAND_IN_FAULT")) return 0;
    int *start = fetch(*handle, a->starts, 4 * (a->rows + 1));
    int *index = fetch(*handle, a->indices, 4 * a->entries);
    double *value = fetch(*handle, a->values, 8 * a->entries);
    double *operand = fetch(*handle, x->values, 8 * x->length), *result = calloc(a->rows, 8);
    for (int row = 0; row < a->rows; row++)
        for (int at = start[row]; at < start[row + 1]; at++)
            result[row] += value[at] * operand[index[at]];
    put(*handle, y->values, result, 8 * a->rows);
    return 0;
}
