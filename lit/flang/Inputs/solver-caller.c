#include "driver.h"

void lifts_by_columns(int m, int n, double *a, double *r);
void lifts_by_conjugate_rows(int m, int n, float *a, float *r);

TEST {
    double *wide = doubles(2 * n * n);
    float *narrow = floats(2 * n * n);
    for (int y = 0; y < n; y++)
        wide[2 * y * (n + 1)] = narrow[2 * y * (n + 1)] = 9;
    lifts_by_columns(m, n, wide, doubles(2 * m * n));
    lifts_by_conjugate_rows(m, n, narrow, floats(2 * m * n));
}
