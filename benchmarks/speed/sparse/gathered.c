// Some rows of a table, times a matrix. All three are of side n.
#include "sparse.h"

KERNEL(int n, int *pick, double *table, double *w, double *y) {
#ifdef WITH_EIGEN
    eigen_gathered(n, pick, table, w, y);
#else
    for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
            double sum = 0;
            for (int k = 0; k < n; k++)
                sum += table[pick[i] * n + k] * w[k * n + j];
            y[i * n + j] = sum;
        }
#endif
}

RUN(random_indices(n, n), matrix(), matrix(), matrix())
