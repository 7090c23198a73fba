// Calls that each break one clause of the guard. The original must run, and say why.
// RUN: %compare %s --sizes='20 24 28' | FileCheck %s
#include "driver.h"
#include <sys/mman.h>

// Each use has a name of its own in the trace.
#define PRODUCT(name)                                                                                                  \
    void name(int m, int n, int k, unsigned *p, long step, unsigned *q, unsigned *r, long lead) {                      \
        for (int y = 0; y < m; y++)                                                                                    \
            for (int x = 0; x < n; x++)                                                                                \
                for (int z = 0; z < k; z++)                                                                            \
                    r[y * lead + x] = r[y * lead + x] * 3 + p[y * step + z] * q[z * n + x];                            \
    }
PRODUCT(lifts_arrays_that_touch)
PRODUCT(output_ends_in_first_input)
PRODUCT(output_starts_in_second_input)
PRODUCT(output_rows_share_an_element)
PRODUCT(input_stride_is_negative)

#define ROW_PRODUCT(name)                                                                                              \
    void name(int m, int n, double **p, double *v, double **r) {                                                       \
        for (int y = 0; y < m; y++)                                                                                    \
            for (int x = 0; x < n; x++)                                                                                \
                for (int z = 0; z < m; z++)                                                                            \
                    r[y][x] += p[z][x] * v[y * m + z];                                                                 \
    }
ROW_PRODUCT(lifts_shared_input_rows)
ROW_PRODUCT(output_row_is_repeated)
ROW_PRODUCT(output_row_is_an_input_row)
ROW_PRODUCT(output_row_is_in_flat_input)

void bound_is_in_the_output(int *count, int n, int *p, int *r) {
    for (int y = 0; y < *count; y++)
        for (int x = 0; x < n; x++)
            r[y * n + x] = p[x];
}

void narrow_index_wraps(int m, int n, int *p, int *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += p[(unsigned char)(y * n + x)];
}

void unsigned_offset_wraps(unsigned m, unsigned n, unsigned start, unsigned char *p, unsigned *r) {
    for (unsigned y = 0; y < m; y++)
        for (unsigned x = 0; x < n; x++)
            r[y] += p[start + y * n + x];
}

void inner_loop_is_empty(int m, int n, int **holder, int *r) {
    for (int y = 0; y < m; y++) {
        int total = 7;
        for (int x = 0; x < n; x++)
            total += holder[0][y * n + x];
        r[y] = total;
    }
}

void output_planes_are_one(int m, int n, double ***p, double ***r) {
    for (int plane = 0; plane < m; plane++)
        for (int y = 0; y < n; y++)
            for (int x = 0; x < n; x++)
                for (int z = 0; z < n; z++)
                    r[plane][y][x] += p[plane][y][z] * p[plane][z][x];
}

// With one row there are no pairs, and nothing reads the depth.
void lifts_pairs(int *count, int *depth, int lead, int *p, int *r) {
    for (int y = 0; y < *count; y++) {
        for (int x = 0; x < y; x++) {
            int total = 0;
            for (int z = 0; z < *depth; z++)
                total += p[y * lead + z] * p[z * lead + x];
            r[y * lead + x] = total;
        }
        r[y * lead + y] = 0;
    }
}

TEST {
    // CHECK: stagg: lifts_arrays_that_touch: kernel
    unsigned *all = words(m * k + m * n + k * n);
    lifts_arrays_that_touch(m, n, k, all, k, all + m * k + m * n, all + m * k, n);
    // CHECK-NEXT: stagg: output_ends_in_first_input: original (arrays overlap)
    output_ends_in_first_input(m, n, k, all + m * n - 1, k, words(k * n), all, n);
    // CHECK-NEXT: stagg: output_starts_in_second_input: original (arrays overlap)
    output_starts_in_second_input(m, n, k, words(m * k), k, all, all + k * n - 1, n);
    // CHECK-NEXT: stagg: output_rows_share_an_element: original (a size, stride or flag is out of range)
    output_rows_share_an_element(m, n, k, words(m * k), k, words(k * n), words(m * n), n - 1);
    // CHECK-NEXT: stagg: input_stride_is_negative: original (a size, stride or flag is out of range)
    input_stride_is_negative(m, n, k, all + (m - 1) * k, -k, words(k * n), all, n);

    double **p = rows_of_doubles(m, n), **r = rows_of_doubles(m, n), *v = doubles(m * m + n);
    // CHECK-NEXT: stagg: lifts_shared_input_rows: kernel
    p[3] = p[9];
    lifts_shared_input_rows(m, n, p, v, r);
    // CHECK-NEXT: stagg: output_row_is_repeated: original (rows overlap)
    r[m - 1] = r[0];
    output_row_is_repeated(m, n, p, v, r);
    // CHECK-NEXT: stagg: output_row_is_an_input_row: original (rows overlap)
    r[m - 1] = doubles(n), r[0] = p[m - 1];
    output_row_is_an_input_row(m, n, p, v, r);
    // CHECK-NEXT: stagg: output_row_is_in_flat_input: original (rows overlap)
    r[0] = v + m * m - 1;
    output_row_is_in_flat_input(m, n, p, v, r);

    // CHECK-NEXT: stagg: bound_is_in_the_output: original (arrays overlap)
    int *results = ints(m * n);
    results[n] = m;
    bound_is_in_the_output(results + n, n, ints(n), results);
    // CHECK: stagg: narrow_index_wraps: original (a size, stride or flag is out of range)
    narrow_index_wraps(m, n, ints(256), ints(m));
    // CHECK-NEXT: stagg: unsigned_offset_wraps: original (a size, stride or flag is out of range)
    unsigned char *huge = mmap(0, 1l << 32, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    huge[5] = 9;
    unsigned_offset_wraps(m, n, -100, huge, words(m));
    munmap(huge, 1l << 32);
    // CHECK: stagg: inner_loop_is_empty: original (a size, stride or flag is out of range)
    inner_loop_is_empty(m, 0, NULL, ints(m));

    double **plane = rows_of_doubles(n, n), **inputs[] = {rows_of_doubles(n, n), rows_of_doubles(n, n)};
    // CHECK-NEXT: stagg: output_planes_are_one: original (rows overlap)
    output_planes_are_one(2, n, inputs, (double **[]){plane, plane});
    // CHECK-NEXT: stagg: output_planes_are_one: kernel
    output_planes_are_one(2, n, inputs, (double **[]){plane, rows_of_doubles(n, n)});
    // CHECK-NEXT: stagg: lifts_pairs: original (a size, stride or flag is out of range)
    lifts_pairs(&(int){1}, NULL, 1, ints(1), ints(1));
    lifts_pairs(&m, &m, m, ints(m * m), ints(m * m));
}
