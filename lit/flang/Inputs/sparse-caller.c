#include "driver.h"

void lifts_times_vector(int *m, int *ia, int *ja, double *a, double *x, double *y);
void lifts_times_vectors(int *m, int *n, int *k, int *ia, short *ja, double *a, double *b, double *c);
void lifts_by_columns(int *m, int *n, int *k, long *ia, long *ja, double *a, double *b, double *c);

TEST {
    NEED_POSITIVE_SIZES;
    struct pattern a = sparse(m, k, 5);
    int *starts = INDICES(int, a.start, m + 1, 1);
    double *values = doubles(a.count);
    lifts_times_vector(&m, starts, INDICES(int, a.column, a.count, 1), values, doubles(k), doubles(m));
    lifts_times_vectors(&m, &n, &k, starts, INDICES(short, a.column, a.count, 1), values, doubles(k * n),
                        doubles(m * n));
    lifts_by_columns(&m, &n, &k, INDICES(long, a.start, m + 1, 1), INDICES(long, a.column, a.count, 1), values,
                     doubles(m * n), doubles(k * n));
}
