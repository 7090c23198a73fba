// Statements past the paper's grammar, each beside one that must stay.
// RUN: %compare %s | FileCheck %s
#include "driver.h"
#include <errno.h>

void lifts_upper_triangle(int n, int k, double *p, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = p(k,i) * p(k,j) for j >= i [tiled kernel
    for (int y = 0; y < n; y++)
        for (int x = y; x < n; x++) {
            double total = 0;
            for (int z = 0; z < k; z++)
                total += p[z * n + y] * p[z * n + x];
            r[y * n + x] = total;
        }
}

// Each row is only as long as it need be, so a read past the triangle would fault.
void lifts_triangular_sum(int m, int n, double **lower, double *q, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = r(i,j) + lower(i,k) * q(k,j) for i >= k [tiled kernel
    for (int y = 0; y < m; y++)
        for (int z = 0; z <= y; z++)
            for (int x = 0; x < n; x++)
                r[y * n + x] += lower[y][z] * q[z * n + x];
}

void lifts_back_substitution(int n, unsigned *upper, unsigned *v) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted v(i) = v(i) - upper(i,j) * v(j) for j > i with i falling
    for (int y = n - 1; y >= 0; y--)
        for (int x = y + 1; x < n; x++)
            v[y] -= upper[y * n + x] * v[x];
}

void lifts_filter(int n, int taps, float *signal, float *response, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = signal(i-j) * response(j)
    for (int t = taps - 1; t < n; t++) {
        float total = 0;
        for (int lag = 0; lag < taps; lag++)
            total += response[lag] * signal[t - lag];
        r[t] = total;
    }
}

void lifts_strided_convolution(int maps, int side, int width, int step, float *picture, float *masks, float *r) {
    int wide = (side - 1) * step + width;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j,k) = r(i,j,k) + masks(i,l,m) * picture({{.*}}) [tiled kernel
    for (int map = 0; map < maps; map++)
        for (int y = 0; y < side; y++)
            for (int x = 0; x < side; x++)
                for (int u = 0; u < width; u++)
                    for (int v = 0; v < width; v++)
                        r[(map * side + y) * side + x] +=
                            masks[(map * width + u) * width + v] * picture[(y * step + u) * wide + x * step + v];
}

void lifts_feedback_filter(int n, int taps, float *response, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + r(i-j-1) * response(j) for i >= taps{{.*}} with i rising
    for (int t = taps; t < n; t++)
        for (int lag = 1; lag <= taps; lag++)
            r[t] += response[lag - 1] * r[t - lag];
}

void lifts_two_products(int n, int k, double *p, double *q, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = r(i,j) + sum(k, p(i,k) * q(j,k) + {{q.i,k. . -p|-q.i,k. . p}}(j,k)) [tiled kernel
    for (int y = 0; y < n; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z < k; z++)
                r[y * n + x] += p[y * k + z] * q[x * k + z] - q[y * k + z] * p[x * k + z];
}

void lifts_distances(int m, int n, int k, float *p, float *q, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = f32(sqrt(sum(k, f64((p(i,k) - q(j,k)) * (p(i,k) - q(j,k)))))) [tiled
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            double total = 0;
            for (int z = 0; z < k; z++) {
                float gap = p[y * k + z] - q[x * k + z];
                total += gap * gap;
            }
            r[y * n + x] = sqrt(total);
        }
}

void lifts_shortest_paths(int n, float *p, float *q, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = fold(k, inf, select({{.*}}acc{{.*}})) [tiled kernel
    for (int y = 0; y < n; y++)
        for (int x = 0; x < n; x++) {
            float best = INFINITY;
            for (int z = 0; z < n; z++)
                if (p[y * n + z] + q[z * n + x] < best)
                    best = p[y * n + z] + q[z * n + x];
            r[y * n + x] = best;
        }
}

void lifts_row_maximum(int m, int n, int *p, int *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = fold(j, -100, max({{.*}}abs(p(i,j)){{.*}}))
    for (int y = 0; y < m; y++) {
        int best = -100;
        for (int x = 0; x < n; x++) {
            int size = p[y * n + x] < 0 ? -p[y * n + x] : p[y * n + x];
            best = size > best ? size : best;
        }
        r[y] = best;
    }
}

void lifts_position_of_maximum(int m, int n, int *p, int *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} r(i) = fold(j, -1, select(p(i,j) > fold(j, a(i), max(p(i,j), acc)), i32(j), acc))
    for (int y = 0; y < m; y++) {
        int best = -100, where = -1;
        for (int x = 0; x < n; x++)
            if (p[y * n + x] > best)
                best = p[y * n + x], where = x;
        r[y] = where;
    }
}

void lifts_math_calls(int m, int n, float *p, float *v, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = tanh(sum(j, exp(p(i,j)) * v(j)))
    for (int y = 0; y < m; y++) {
        float total = 0;
        for (int x = 0; x < n; x++)
            total += expf(p[y * n + x]) * v[x];
        r[y] = tanhf(total);
    }
}

void lifts_conditional_store(int m, int n, float *p, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = select(p(i,j) > 0.0, p(i,j), r(i,j))
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            if (p[y * n + x] > 0)
                r[y * n + x] = p[y * n + x];
}

void keeps_guarded_division(int m, int n, int *p, int *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it divides only for some values
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += p[y * n + x] != 1 ? 1000 / (p[y * n + x] - 1) : 0;
}

void keeps_two_kinds_of_error(int m, int n, double *p, double *r, double *s) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: reordering its math calls could change errno; -fno-math-errno allows that
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            r[y * n + x] = exp(p[y * n + x] * 900);
            s[y * n + x] = sqrt(p[y * n + x]);
        }
}

void lifts_logarithms_in_order(int m, int n, double *p, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + sum(j, log(floor(p(j,i)))) [plain kernel
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += log(floor(p[x * m + y]));
}

void lifts_mirrored_triangle(int n, int k, double *p, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = p(i,k) * p(j,k) for i >= j; r(i,j) = r(j,i) for j >= i
    for (int y = 0; y < n; y++)
        for (int x = 0; x <= y; x++) {
            double total = 0;
            for (int z = 0; z < k; z++)
                total += p[y * k + z] * p[x * k + z];
            r[x * n + y] = r[y * n + x] = total;
        }
}

void lifts_reciprocal_of_zero(int n, int *v) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted v(i) = 1 / v(i)
    for (int t = 0; t < n; t++)
        v[t] = (unsigned)v[t] + 1 < 3 ? v[t] : 0;
}

TEST {
    errno = 0;
    keeps_two_kinds_of_error(m, n, doubles(m * n), doubles(m * n), doubles(m * n));
    note(errno);
    lifts_logarithms_in_order(m, n, doubles(m * n), doubles(m));
    note(errno);
    lifts_mirrored_triangle(n, k, doubles(n * k), doubles(n * n));
    lifts_reciprocal_of_zero(n, memset(ints(n), 0, n > 0 ? 4 : 0));
    lifts_upper_triangle(n, k, doubles(k * n), doubles(n * n));
    double **lower = rows_of_doubles(m, 0);
    for (int y = 0; y < m; y++)
        lower[y] = doubles(y + 1);
    lifts_triangular_sum(m, n, lower, doubles(m * n), doubles(m * n));
    lifts_back_substitution(n, words(n * n), words(n));
    lifts_two_products(n, k, doubles(n * k), doubles(n * k), doubles(n * n));
    lifts_distances(m, n, k, floats(m * k), floats(n * k), floats(m * n));
    lifts_shortest_paths(n, floats(n * n), floats(n * n), floats(n * n));
    lifts_row_maximum(m, n, ints(m * n), ints(m));
    lifts_position_of_maximum(m, n, ints(m * n), ints(m));
    lifts_math_calls(m, n, floats(m * n), floats(n), floats(m));
    lifts_conditional_store(m, n, floats(m * n), floats(m * n));
    keeps_guarded_division(m, n, ints(m * n), ints(m));
    NEED_POSITIVE_SIZES;
    lifts_filter(n, k, floats(n), floats(k), floats(n));
    lifts_feedback_filter(n, k, floats(k), floats(n));
    int side = n % 20 + 1, width = k % 4 + 1, wide = (side - 1) * 2 + width;
    lifts_strided_convolution(m, side, width, 2, floats(wide * wide), floats(m * width * width),
                              floats(m * side * side));
}
