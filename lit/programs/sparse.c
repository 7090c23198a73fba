// Nests that read their subscripts and bounds from arrays. The indices are in no order and repeat, and rows may be empty.
// RUN: %compare %s --flags=-O2 --flags='-O3 -march=native' --flags='-O1 -fno-strict-aliasing' | FileCheck %s
// RUN: env STAGG_CHECK=1 %compare %s --flags=-O2 --sizes='13 35 21' | not grep 'differed'
// RUN: env STAGG_THREADS=1 OMP_NUM_THREADS=3 %compare %s --flags='-O2 -fopenmp' --sizes='5 7 1  3000 70 900'
#include "driver.h"

#define CSR int *start, int *column, double *value
#define ROW(i) for (int p = start[i]; p < start[i + 1]; p++)

void lifts_times_vector(int m, CSR, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted y(i) = value(i,j) * x(j) with value in CSR (start, column) [TACO kernel
    for (int i = 0; i < m; i++) {
        double sum = 0;
        ROW(i) sum += value[p] * x[column[p]];
        y[i] = sum;
    }
}

void lifts_by_columns(int k, int *start, int *row, double *value, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted y(i) = y(i) + value(i,j) * x(j) with value in CSC (start, row) [TACO kernel
    for (int j = 0; j < k; j++)
        ROW(j) y[row[p]] += value[p] * x[j];
}

void lifts_repeated_entries(int k, int n, int *start, int *row, double *value, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted y(i) = y(i) + sum(j, k, value(i,j) * x(j)) with value in CSC
    for (int j = 0; j < k; j++)
        ROW(j) for (int again = 0; again < n; again++) y[row[p]] += value[p] * x[j];
}

void lifts_list(int count, int n, int *row, int *column, double *value, double *b, double *c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted c(i,j) = c(i,j) + value(i,k) * b(k,j) with value in COO (row, column)
    for (int p = 0; p < count; p++)
        for (int j = 0; j < n; j++)
            c[row[p] * n + j] += value[p] * b[column[p] * n + j];
}

void lifts_times_matrix(int m, int n, CSR, double *b, double *c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted c(i,j) = value(i,k) * b(k,j) with value in CSR (start, column) [sparse kernel
    for (int i = 0; i < m; i++) {
        memset(c + i * n, 0, n * sizeof *c);
        ROW(i) for (int j = 0; j < n; j++) c[i * n + j] += value[p] * b[column[p] * n + j];
    }
}

// The width does not grow with small sizes, and the check must still reach each block of outputs.
void lifts_least_width(int n, CSR, double *b, double *c) {
    int width = n < 32 ? 4 : n / 8;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} [sparse kernel{{.*}} checked at {{.*}}x{{63|95|123|127|191|251}}x
    for (int i = 0; i < n; i++)
        for (int j = 0; j < width; j++)
            ROW(i) c[i * width + j] += value[p] * b[column[p] * width + j];
}

void lifts_narrow_indices(size_t m, size_t n, size_t *start, unsigned char *column, float w, float *b, float *c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted c(i,j) = c(i,j) + w * sum(k, b(k,j)) with (i,k) in CSR (start, column) [sparse
    for (size_t i = 0; i < m; i++)
        for (size_t j = 0; j < n; j++) {
            float sum = 0;
            for (size_t p = start[i]; p != start[i + 1]; p++)
                sum += b[column[p] * n + j];
            c[i * n + j] += w * sum;
        }
}

void lifts_moving_pointers(int m, CSR, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted y(i) = value(i,j) * x(j) with value in CSR (start, column)
    for (int i = 0; i < m; i++) {
        double sum = 0;
        for (int left = start[i + 1] - start[i]; left > 0; left--)
            sum += *value++ * x[*column++];
        y[i] = sum;
    }
}

// Its epilogue has no vector form.
void lifts_mean(int m, int n, int *start, int *column, double *b, double *c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted {{.*}} with (i,k) in CSR (start, column) [sparse kernel
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++) {
            double sum = 0;
            ROW(i) sum += b[column[p] * n + j];
            int length = start[i + 1] - start[i];
            c[i * n + j] = length > 0 ? sum / length : 0;
        }
}

void lifts_row_pointers(int m, int n, CSR, double **b, double **c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted c(i,j) = c(i,j) + value(i,k) * b(k,j) with value in CSR (start, column)
    for (int i = 0; i < m; i++)
        ROW(i) for (int j = 0; j < n; j++) c[i][j] += value[p] * b[column[p]][j];
}

void lifts_sampled(int m, int n, CSR, double *u, double *v, double *out) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted out(i,j) = value(i,j) * sum(k, u(i,k) * v(j,k)) with value, out in CSR
    for (int i = 0; i < m; i++)
        ROW(i) {
            double sum = 0;
            for (int j = 0; j < n; j++)
                sum += u[i * n + j] * v[column[p] * n + j];
            out[p] = value[p] * sum;
        }
}

// A later row overwrites the entries that it shares with an earlier one.
void lifts_overlapping_rows(int m, int n, int *start, int *end, int *column, double *u, double *v, double *out) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted {{.*}}[sparse kernel
    for (int i = 0; i < m; i++)
        for (int p = start[i]; p < end[i]; p++) {
            double sum = 0;
            for (int j = 0; j < n; j++)
                sum += u[i * n + j] * v[column[p] * n + j];
            out[p] = sum;
        }
}

void lifts_gathered_rows(int m, int n, int k, int *pick, double *table, double *w, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted y(i,j) = y(i,j) + table(pick(i),k) * w(k,j) [tiled kernel
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++)
            for (int p = 0; p < k; p++)
                y[i * n + j] += table[pick[i] * k + p] * w[p * n + j];
}

void lifts_scattered_rows(int m, int n, int k, int *to, double *a, double *b, double *c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted c(to(i),j) = a(i,k) * b(k,j) [sparse kernel
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++) {
            double sum = 0;
            for (int p = 0; p < k; p++)
                sum += a[i * k + p] * b[p * n + j];
            c[to[i] * n + j] = sum;
        }
}

// The compiler keeps the sum in a register beside its stores, which makes one fold follow another under the same test.
void lifts_off_diagonal(int m, int n, CSR, double *restrict b, double *restrict c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++) {
            c[i * n + j] = 0;
            ROW(i) if (column[p] != i) c[i * n + j] += value[p] * b[column[p] * n + j];
        }
}

// The same, and an empty row has no start for the second fold.
void lifts_largest(int m, int *start, int *column, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted
    for (int i = 0; i < m; i++) {
        y[i] = 0;
        ROW(i) if (x[column[p]] > y[i]) y[i] = x[column[p]];
        y[i] /= start[i + 1] - start[i] + 1;
    }
}

// The store is under a test, so a kernel may make only those that change something.
void lifts_largest_of_each(int m, int n, int *start, int *column, float *b, float *c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted {{.*}}[sparse kernel
    for (int i = 0; i < m; i++)
        ROW(i) for (int j = 0; j < n; j++) if (b[column[p] * n + j] > c[i * n + j]) c[i * n + j] = b[column[p] * n + j];
}

void lifts_skipping_empty_rows(int m, int n, int *start, int *column, double *b, double *c) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted {{.*}} for start(i+1) > start(i) with (i,k) in CSR (start, column) [sparse
    for (int i = 0; i < m; i++) {
        int length = start[i + 1] - start[i];
        if (length == 0)
            continue;
        for (int j = 0; j < n; j++) {
            double sum = 0;
            ROW(i) sum += b[column[p] * n + j];
            c[i * n + j] = sum / length;
        }
    }
}

// The proof's patterns must keep to the guard's assumptions: a null pointer here, and no empty row below.
void lifts_lengths_or_ends(int m, int *lengths, CSR, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted
    for (long i = 0; i < m; i++)
        for (long p = start[i], end = lengths ? p + lengths[i] : start[i + 1]; p < end; p++)
            y[i] += value[p] * x[column[p]];
}

void lifts_rows_that_are_never_empty(int m, CSR, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted y(i) = y(i) + value(i,j) * x(j) with value in CSR
    for (int i = 0; i < m; i++) {
        int p = start[i];
        do
            y[i] += value[p] * x[column[p]];
        while (++p < start[i + 1]);
    }
}

void lifts_earlier_entries(int m, int *start, int *column, double *x, double *out) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted
    for (int i = 0; i < m; i++)
        ROW(i) {
            double sum = 0;
            for (int earlier = start[i]; earlier < p; earlier++)
                sum += x[column[earlier]];
            out[p] = sum;
        }
}

// Part of a row is no matrix in CSR.
void lifts_after_the_diagonal(int m, CSR, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{[0-9]+}}: remark: lifted y(i) = y(i) + {{.*}}value(j){{.*}} for start(i+1) > j, j > start(i) [
    for (int i = 0; i < m; i++)
        for (int p = start[i] + 1; p < start[i + 1]; p++)
            y[i] += value[p] * x[column[p]];
}

void keeps_solve(int m, CSR, double *x) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: iterations depend on each other through the array 'x'
    for (int i = 0; i < m; i++)
        ROW(i) x[i] -= value[p] * x[column[p]];
}

void keeps_tested_subscript(int k, int *start, int *row, double *value, double *x, double *y) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted
    for (int j = 0; j < k; j++)
        if (x[j] != 0)
            ROW(j) y[row[p]] += value[p] * x[j];
}

void keeps_written_subscripts(int m, int n, int *link, int *x) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it writes an array from which it reads subscripts
    for (int i = 1; i < m; i++)
        for (int j = 0; j < n; j++)
            link[i * n + j] = x[link[(i - 1) * n + j] & 7] + x[link[j] + 8];
}

// CHECK-DAG: stagg: lifts_times_vector: original (arrays overlap)
// CHECK-DAG: stagg: lifts_times_matrix: original (a size, stride or flag is out of range)
TEST {
    NEED_POSITIVE_SIZES;
    struct pattern a = sparse(m, k, 5), wide = sparse(m, 256, 5);
    int *start = INDICES(int, a.start, m + 1, 0), *column = INDICES(int, a.column, a.count, 0);
    int *row = INDICES(int, a.row, a.count, 0), *pick = ints(m), *end = ints(m);
    for (int i = 0; i < m; i++)
        pick[i] = (pick[i] + 7) % m, end[i] = start[i + 2 < m ? i + 2 : m];
    double *value = doubles(a.count);
    lifts_times_vector(m, start, column, value, doubles(k), doubles(m));
    lifts_by_columns(m, start, column, value, doubles(m), doubles(k));
    lifts_repeated_entries(m, n, start, column, value, doubles(m), doubles(k));
    lifts_list(a.count, n, column, row, value, doubles(m * n), doubles(k * n));
    lifts_times_matrix(m, n, start, column, value, doubles(k * n), doubles(m * n));
    lifts_least_width(m, start, column, value, doubles(k * (m + 4)), doubles(m * (m + 4)));
    lifts_narrow_indices(m, n, INDICES(size_t, wide.start, m + 1, 0),
                         INDICES(unsigned char, wide.column, wide.count, 0), 3, floats(256 * n), floats(m * n));
    lifts_moving_pointers(m, INDICES(int, a.start, m + 1, 9), column, value, doubles(k), doubles(m));
    lifts_mean(m, n, start, column, doubles(k * n), doubles(m * n));
    lifts_row_pointers(m, n, start, column, value, rows_of_doubles(k, n), rows_of_doubles(m, n));
    lifts_sampled(m, n, start, column, value, doubles(m * n), doubles(k * n), doubles(a.count));
    lifts_overlapping_rows(m, n, start, end, column, doubles(m * n), doubles(k * n), doubles(a.count));
    lifts_gathered_rows(m, n, k % 50, pick, doubles(m * 50), doubles(50 * n), doubles(m * n));
    lifts_scattered_rows(m, n, k % 50, pick, doubles(m * 50), doubles(50 * n), doubles(m * n));
    lifts_off_diagonal(m, n, start, column, value, doubles(k * n), doubles(m * n));
    lifts_off_diagonal(m, n, start, INDICES(int, a.column, a.count, m), value, doubles((m + k) * n), doubles(m * n));
    lifts_largest(m, start, column, doubles(k), doubles(m));
    lifts_largest_of_each(m, n, start, column, floats(k * n), floats(m * n));
    lifts_skipping_empty_rows(m, n, start, column, doubles(k * n), doubles(m * n));
    lifts_lengths_or_ends(m, NULL, start, column, value, doubles(k), doubles(m));
    lifts_earlier_entries(m, start, column, doubles(k), doubles(a.count));
    int *two_each = ints(m + 1), *near = ints(2 * m);
    for (int i = 0; i <= m; i++)
        two_each[i] = 2 * i;
    lifts_rows_that_are_never_empty(m, two_each, near, doubles(2 * m), doubles(15) + 7, doubles(m));
    lifts_after_the_diagonal(m, two_each, near, doubles(2 * m), doubles(15) + 7, doubles(m));
    keeps_solve(m, start, column, value, doubles(m + k));
    keeps_tested_subscript(m, start, column, value, doubles(m), doubles(k));

    // Negative subscripts, a gather that reaches into the output, and a row that runs backwards.
    lifts_times_vector(m, start, INDICES(int, a.column, a.count, -k), value, doubles(k) + k, doubles(m));
    double *both = doubles(m + k);
    lifts_times_vector(m, start, column, value, both, both + k / 2);
    start[m / 2] = a.count;
    lifts_times_matrix(m, n, start, column, value, doubles(k * n), doubles(m * n));
}
