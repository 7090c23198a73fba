// Solves, factorisations and closures run in blocks, and keep their bits.
// DEFINE: %{sizes} = --sizes='1 1 1  3 2 1  0 4 1  4 0 1  3 -1 1  5 17 1  35 97 1  67 215 1'
// RUN: %compare %s %{sizes} | FileCheck %s
// RUN: env STAGG_THREADS=1 OMP_NUM_THREADS=3 %compare %s %{sizes} --flags='-O2 -fopenmp'
#include "driver.h"

#define AT(y, x) a[(y) * n + (x)]

// CHECK-DAG: :[[@LINE+2]]:{{.*}} with {{.}} rising{{.*}}blocked
void lifts_lower_solve(int m, int n, double *a, double *b, double *r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x < m; x++) {
            double known = 0;
            for (int z = 0; z < y; z++)
                known += AT(y, z) * r[z * m + x];
            r[y * m + x] = (b[y * m + x] - known) / AT(y, y);
        }
}

// LLVM lets the test for zero leave the middle loop by itself.
#define UPPER_SOLVE(name)                                                                                              \
    void name(int m, int n, double *a, double *r) {                                                                    \
        for (int x = 0; x < m; x++)                                                                                    \
            for (int z = n - 1; z >= 0; z--)                                                                           \
                if (r[x * n + z] != 0) {                                                                               \
                    r[x * n + z] /= AT(z, z);                                                                          \
                    for (int y = 0; y < z; y++)                                                                        \
                        r[x * n + y] -= r[x * n + z] * AT(z, y);                                                       \
                }                                                                                                      \
    }
// CHECK-DAG: :[[@LINE+1]]:{{.*}}select({{.*}}blocked
UPPER_SOLVE(lifts_skipping_solve)
// CHECK-DAG: stagg: {{.*}}absent_matrix: original (its tests on data skip much
UPPER_SOLVE(absent_matrix)

// Each sum starts with the newest unknown, so only the right-hand sides can run together.
// CHECK-DAG: :[[@LINE+2]]:{{.*}}side-by-side
void lifts_solve_from_the_newest(int m, int n, double *a, double *r) {
    for (int x = 0; x < m; x++)
        for (int y = n - 1; y >= 0; y--)
            for (int z = y + 1; z < n; z++)
                r[x * n + y] -= AT(y, z) / 1024 * r[x * n + z];
}

// LLVM loads the first row's pointer on a way of its own.
// CHECK-DAG: :[[@LINE+2]]:{{.*}} with {{.}} rising
void lifts_solve_on_row_pointers(int m, int n, double *a, double **r) {
    for (int y = 0; y < n; y++) {
        for (int z = y - 1; z >= 0; z--)
            for (int x = 0; x < m; x++)
                r[y][x] -= AT(y, z) * r[z][x];
        for (int x = 0; x < m; x++)
            r[y][x] /= AT(y, y);
    }
}

#define CHOLESKY(name)                                                                                                 \
    void name(int n, double *a, double **r) {                                                                          \
        for (int y = 0; y < n; y++)                                                                                    \
            for (int x = 0; x <= y; x++) {                                                                             \
                double rest = AT(y, x);                                                                                \
                for (int z = 0; z < x; z++)                                                                            \
                    rest -= r[y][z] * r[x][z];                                                                         \
                r[y][x] = x < y ? rest / r[x][x] : sqrt(rest);                                                         \
            }                                                                                                          \
    }
// CHECK-DAG: :[[@LINE+1]]:{{.*}}sqrt({{.*}}blocked
CHOLESKY(lifts_cholesky_into_rows)
CHOLESKY(lifts_cholesky_in_a_triangle)
// CHECK-DAG: stagg: cholesky_in_rows_that_touch: original (rows overlap)
CHOLESKY(cholesky_in_rows_that_touch)

// Both sides give a double, and LLVM rounds and stores it after them.
// CHECK-DAG: :[[@LINE+2]]:{{.*}}sqrt({{.*}}blocked
void lifts_cholesky_in_mixed_types(int n, double *a, float *r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x <= y; x++) {
            float known = 0;
            for (int z = 0; z < x; z++)
                known += r[y * n + z] * r[x * n + z];
            r[y * n + x] = x == y ? sqrt(AT(y, y) - known) : (AT(y, x) - known) / r[x * n + x];
        }
}

// CHECK-DAG: :[[@LINE+2]]:{{.*}}blocked
void lifts_doolittle(int n, double *a) {
    for (int y = 0; y < n; y++)
        for (int z = 0; z < y; z++) {
            AT(y, z) /= AT(z, z);
            for (int x = z + 1; x < n; x++)
                AT(y, x) -= AT(y, z) * AT(z, x);
        }
}

// It starts at the far corner, where a subscript looks like one of the next row.
// CHECK-DAG: :[[@LINE+2]]:{{.*}}blocked
void lifts_elimination_upwards(int n, double *a) {
    for (int z = n - 1; z > 0; z--)
        for (int y = z - 1; y >= 0; y--) {
            double factor = AT(y, z) / AT(z, z);
            for (int x = 0; x < z; x++)
                AT(y, x) -= factor * AT(z, x);
        }
}

// A negative diagonal changes the pivot's own row and column while they are read.
// CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted
void lifts_paths(int n, float *a) {
    for (int z = 0; z < n; z++)
        for (int y = 0; y < n; y++)
            for (int x = 0; x < n; x++)
                if (AT(y, x) > AT(y, z) + AT(z, x))
                    AT(y, x) = AT(y, z) + AT(z, x);
}

// The loop that can give up stays, and the sums inside it lift.
int lifts_inside_a_test_of_the_pivot(int n, double *a) {
    for (int x = 0; x < n; x++) {
        if (!(AT(x, x) > 0))
            return x;
        // CHECK-DAG: :[[@LINE+1]]:{{.*}} lifted
        for (int y = x + 1; y < n; y++) {
            for (int z = 0; z < x; z++)
                AT(y, x) -= AT(y, z) * AT(x, z);
            AT(y, x) /= AT(x, x);
        }
    }
    return -1;
}

// Each row is `slack` longer than a triangle needs.
__attribute__((optnone)) static double **triangle(int n, int slack) {
    double **rows = rows_of_doubles(n, 0), *next = doubles(n * (n + 1) / 2 + 1);
    for (int y = 0; y < n; next += ++y + slack)
        rows[y] = next;
    return rows;
}

static double *dominant(int n) {
    double *a = doubles(n * n);
    for (int y = 0; y < n; y++)
        AT(y, y) = 40 * n;
    return a;
}

TEST {
    lifts_lower_solve(m, n, dominant(n), doubles(m * n), doubles(m * n));
    double *sides = doubles(m * n);
    lifts_skipping_solve(m, n, dominant(n), sides);
    lifts_solve_from_the_newest(m, n, doubles(n * n), doubles(m * n));
    lifts_cholesky_into_rows(n, dominant(n), rows_of_doubles(n, n));
    lifts_cholesky_into_rows(n, doubles(n * n), rows_of_doubles(n, n));
    lifts_cholesky_in_a_triangle(n, dominant(n), triangle(n, 0));
    cholesky_in_rows_that_touch(n, dominant(n), triangle(n, -1));
    lifts_solve_on_row_pointers(m, n, dominant(n), rows_of_doubles(n, m));
    lifts_cholesky_in_mixed_types(n, dominant(n), floats(n * n));
    lifts_doolittle(n, dominant(n));
    lifts_elimination_upwards(n, dominant(n));
    lifts_paths(n, floats(n * n));
    NEED_POSITIVE_SIZES;
    double *spoiled = dominant(n);
    spoiled[n / 2 * (n + 1)] = -1;
    note(lifts_inside_a_test_of_the_pivot(n, spoiled));
    absent_matrix(m, n, doubles(0), memset(doubles(m * n), 0, sizeof(double) * m * n));
    // One right-hand side of zeros, which the scout does not see.
    lifts_skipping_solve(m, n, dominant(n), memset(doubles(m * n), 0, sizeof(double) * n));
}
