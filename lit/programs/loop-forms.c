// Ways to write a loop, each beside one that must stay.
// RUN: %compare %s | FileCheck %s
#include "driver.h"

void lifts_inclusive_bounds(int first, int last, int n, float *p, float *v, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p(i,j) * v(j)
    for (int y = first; y <= last; y++)
        for (int x = 1; x <= n; x++)
            r[y] += p[y * n + x - 1] * v[x - 1];
}

void lifts_counting_down(int m, int n, float *p, float *v, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p(i,j) * v(j)
    for (int y = m - 1; y >= 0; y--)
        for (int x = n; x-- > 0;)
            r[y] += p[y * n + x] * v[x];
}

void keeps_doubling_counter(int m, int n, float *p, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: its trip count is not known when it starts
    for (int y = 0; y < m; y++)
        for (int x = 1; x < n; x *= 2)
            r[y] += p[y * n + x];
}

void lifts_do_while_and_end_pointers(int m, int n, double *p, double *v, double *r) {
    double *last_result = r + m;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = p(i,j) * v(j)
    do {
        double total = 0, *w = v;
        do
            total += *p++ * *w++;
        while (w < v + n);
        *r++ = total;
    } while (r != last_result);
}

void keeps_sentinel(int m, int *p, int *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: a subscript or a bound depends on data
    for (int y = 0; y < m; y++)
        for (int *q = p; *q != 0; q++)
            r[y] += *q;
}

void lifts_unsigned_running_offset(unsigned m, size_t n, unsigned start, float *p, float *r) {
    unsigned at = start;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p(j,i+start)
    for (unsigned y = 0; y != m; y++)
        for (size_t x = 0; x != n; x++)
            r[x] += p[at++];
}

void lifts_packed_triangle(int n, float *p, float *r) {
    int at = 0;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p((i+i*i+2*j)/2) for i >= j [
    for (int y = 0; y < n; y++)
        for (int x = 0; x <= y; x++)
            r[y] += p[at++];
}

void lifts_peeled_terms(int m, int n, int *p, int *v, int *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = p(i,j) * v(j) [
    for (int y = 0; y < m; y++) {
        int *w = v, total = *p++ * *w++;
        for (int x = 0; x < n - 2; x++)
            total += *p++ * *w++;
        r[y] = total + *p++ * *w;
    }
}

void lifts_odd_first_term_as_a_start(int m, int n, int *p, int *v, int *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = {{p\(i,0\) \* v\(1\)|v\(1\) \* p\(i,0\)}} + p(i,j) * v(j) for j >= 1 [
    for (int y = 0; y < m; y++) {
        int total = p[y * n] * v[1];
        for (int x = 1; x < n; x++)
            total += p[y * n + x] * v[x];
        r[y] = total;
    }
}

void lifts_unrolled_by_hand(int m, int n, int k, float *p, float *q, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = p(i,k) * q(j,k){{.*}} [tiled kernel
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            float total = 0, *u = p + y * k, *v = q + x * k;
            int z = 0;
            for (; z + 3 < k; z += 4) {
                total += u[z] * v[z];
                total += u[z + 1] * v[z + 1];
                total += u[z + 2] * v[z + 2];
                total += u[z + 3] * v[z + 3];
            }
            for (; z < k; z++)
                total += u[z] * v[z];
            r[y * n + x] = total;
        }
}

void lifts_unrolled_by_the_compiler(int m, double p[][3], double q[3][4], double r[][4]) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = p(i,k) * q(k,j) [
    for (int y = 0; y < m; y++)
        for (int x = 0; x < 4; x++) {
            double total = 0;
            for (int z = 0; z < 3; z++)
                total += p[y][z] * q[z][x];
            r[y][x] = total;
        }
}

void lifts_unrolled_recurrence(int n, unsigned *v) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted v(2*i+1) = v(2*i+1) + v(2*i) for {{.*}} with i rising
    for (int x = 1; x + 1 < n; x += 2) {
        v[x] += v[x - 1];
        v[x + 1] += v[x];
    }
}

static void add_multiple(int n, double factor, double *from, double *to) {
    while (n-- > 0)
        *to++ += factor * *from++;
}

void lifts_helper_memset_and_memcpy(int m, int n, int k, double *p, double *q, double *r, double *copy) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = p(i,k) * q(k,j); copy(i,j) = r(i,j) [
    for (int y = 0; y < m; y++) {
        memset(r + y * n, 0, n * sizeof *r);
        for (int z = 0; z < k; z++)
            add_multiple(n, p[y * k + z], q + z * n, r + y * n);
        memcpy(copy + y * n, r + y * n, n * sizeof *r);
    }
}

void lifts_copy_of_the_row_before(int m, int n, unsigned *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} with i rising; {{.*}} with i-1 rising [stepwise
    for (int y = 1; y < m; y++) {
        memcpy(r + y * n, r + (y - 1) * n, n * sizeof *r);
        for (int x = 0; x < n; x++)
            r[y * n + x] *= 3;
    }
}

void lifts_layout_flag(int m, int n, int is_transposed, float *p, float *v, float *r) {
    // CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted r(i) = r(i) + p(i,j) * v(j)
    // CHECK-DAG: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p(j,i) * v(j)
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += (is_transposed ? p[x * m + y] : p[y * n + x]) * v[x];
}

void keeps_flag_that_alternates(int m, int n, float *p, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += p[y % 2 ? x : n - 1 - x];
}

void lifts_blocked_for_registers(int m, int n, int k, float *p, float *q, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = p(i,k) * q(k,j) [tiled kernel
    for (int y = 0; y < m; y += 2)
        for (int x = 0; x < n; x += 2) {
            float total[2][2] = {0};
            for (int z = 0; z < k; z++)
                for (int corner = 0; corner < 4; corner++)
                    total[corner / 2][corner % 2] += p[(y + corner / 2) * k + z] * q[z * n + x + corner % 2];
            for (int corner = 0; corner < 4; corner++)
                r[(y + corner / 2) * n + x + corner % 2] = total[corner / 2][corner % 2];
        }
}

TEST {
    lifts_blocked_for_registers(m & ~1, n & ~1, k, floats(m * k), floats(k * n), floats(m * n));
    lifts_counting_down(m, n, floats(m * n), floats(n), floats(m));
    keeps_doubling_counter(m, n, floats(m * n), floats(m));
    lifts_packed_triangle(n, floats(n * n), floats(n));
    lifts_unrolled_by_the_compiler(m, (void *)doubles(3 * m), (void *)doubles(12), (void *)doubles(4 * m));
    lifts_unrolled_recurrence(n, words(n));
    for (int flag = 0; flag < 2; flag++)
        lifts_layout_flag(m, n, flag, floats(m * n), floats(n), floats(m));
    keeps_flag_that_alternates(m, n, floats(n), floats(m));
    NEED_POSITIVE_SIZES;
    lifts_inclusive_bounds(1, m - 1, n, floats(m * n), floats(n), floats(m));
    lifts_do_while_and_end_pointers(m, n, doubles(m * n), doubles(n), doubles(m));
    int *terminated = ints(n);
    terminated[n - 1] = 0;
    keeps_sentinel(m, terminated, ints(m));
    lifts_unsigned_running_offset(m, n, 3, floats(m * n + 3), floats(n));
    lifts_peeled_terms(m, n + 1, ints(m * (n + 1)), ints(n + 1), ints(m));
    lifts_odd_first_term_as_a_start(m, n + 1, ints(m * (n + 1)), ints(n + 1), ints(m));
    lifts_unrolled_by_hand(m, n, k, floats(m * k), floats(n * k), floats(m * n));
    lifts_helper_memset_and_memcpy(m, n, k, doubles(m * k), doubles(k * n), doubles(m * n), doubles(m * n));
    lifts_copy_of_the_row_before(m, n, words(m * n));
}
