// Functions that were tuned by hand, or written to be clever.
#include <stdlib.h>
#include <string.h>

// lifts: result = x(i) * y(i)
double four_running_sums(int n, double *x, double *y) {
    double lane[4] = {0};
    int t = 0;
    for (; t < (n & ~3); t++)
        lane[t & 3] += x[t] * y[t];
    switch (n - t) {
    case 3:
        lane[2] += x[t + 2] * y[t + 2];
    case 2:
        lane[1] += x[t + 1] * y[t + 1];
    case 1:
        lane[0] += x[t] * y[t];
    }
    return (lane[0] + lane[2]) + (lane[1] + lane[3]);
}

// lifts: result = x(i)
long from_both_ends(long n, long *x) {
    long *low = x, *high = x + n - 1, total = 0;
    while (low < high)
        total += *low++ + *high--;
    return low == high ? total + *low : total;
}

// lifts: result = x(i)
float pairwise_in_scratch(int n, float *x) {
    float work[n];
    memcpy(work, x, sizeof work);
    for (int left = n; left > 1; left = (left + 1) / 2) {
        for (int t = 0; t < left / 2; t++)
            work[t] = work[2 * t] + work[2 * t + 1];
        if (left % 2)
            work[left / 2] = work[left - 1];
    }
    return work[0];
}

// lifts: result = (x(i) - y(i)) * (x(i) - y(i))
int distance_by_norms(int n, int *x, int *y) {
    int xx = 0, yy = 0, xy = 0;
    for (int t = 0; t < n; t++)
        xx += x[t] * x[t], yy += y[t] * y[t], xy += x[t] * y[t];
    return xx + yy - xy - xy;
}

static void quarter(int m, int n, int k, int wide, int deep, double *a, double *b, double *c) {
    if (m > 1) {
        quarter(m / 2, n, k, wide, deep, a, b, c);
        quarter(m - m / 2, n, k, wide, deep, a + m / 2 * deep, b, c + m / 2 * wide);
    } else if (n > 1) {
        quarter(m, n / 2, k, wide, deep, a, b, c);
        quarter(m, n - n / 2, k, wide, deep, a, b + n / 2, c + n / 2);
    } else {
        while (k--)
            *c += a[k] * b[k * wide];
    }
}

// lifts: c(i,j) = c(i,j) + a(i,k) * b(k,j)
void cache_oblivious(int m, int n, int k, double *a, double *b, double *c) { quarter(m, n, k, n, k, a, b, c); }

// lifts: c(i,j) = a(i,k) * b(k,j)
void paired_inner_products(int m, int n, int k, long *a, long *b, long *c) {
    long *of_row = calloc(m + n, sizeof(long)), *of_column = of_row + m;
    for (int p = 1; p < k; p += 2) {
        for (int r = 0; r < m; r++)
            of_row[r] += a[r * k + p - 1] * a[r * k + p];
        for (int s = 0; s < n; s++)
            of_column[s] += b[(p - 1) * n + s] * b[p * n + s];
    }
    for (int r = 0; r < m; r++)
        for (int s = 0; s < n; s++) {
            long total = k % 2 ? a[r * k + k - 1] * b[(k - 1) * n + s] : 0;
            for (int p = 1; p < k; p += 2)
                total += (a[r * k + p - 1] + b[p * n + s]) * (a[r * k + p] + b[(p - 1) * n + s]);
            c[r * n + s] = total - of_row[r] - of_column[s];
        }
    free(of_row);
}

#define LESSER(a, b) ((a) < (b) ? (a) : (b))

// lifts: c(i,j) = c(i,j) * beta + alpha * b(k,j) * a(i,k)
void packed_panels(int m, int n, int k, float alpha, float *a, int lda, float *b, int ldb, float beta, float *c,
                   int ldc) {
    float panel[32][2];
    for (int first = 0; first < k; first += 32)
        for (int s = 0; s < n; s += 2) {
            int depth = LESSER(32, k - first), width = LESSER(2, n - s);
            for (int p = 0; p < depth; p++)
                for (int u = 0; u < 2; u++)
                    panel[p][u] = u < width ? b[(first + p) * ldb + s + u] : 0;
            for (int r = 0; r < m; r++) {
                float sums[2] = {0, 0};
                for (int p = 0; p < 2 * depth; p++)
                    sums[p % 2] += a[r * lda + first + p / 2] * panel[p / 2][p % 2];
                for (int u = 0; u < width; u++)
                    c[r * ldc + s + u] = (first ? 1 : beta) * c[r * ldc + s + u] + alpha * sums[u];
            }
        }
}

// lifts: y(i) = y(i) + w * x(i)
void strided_update(int n, double w, double *x, int step_x, double *y, int step_y) {
    if (n < 1 || w == 0)
        return;
    if (step_x == 1 && step_y == 1) {
        for (; n % 3; n--)
            *y++ += w * *x++;
        for (; n; n -= 3, x += 3, y += 3)
            y[0] += w * x[0], y[1] += w * x[1], y[2] += w * x[2];
        return;
    }
    double *from = step_x < 0 ? x - (n - 1) * step_x : x, *to = step_y < 0 ? y - (n - 1) * step_y : y;
    for (; n; n--, from += step_x, to += step_y)
        *to += w * *from;
}

// lifts: b(i,j) = a(j,i)
void one_cursor(int m, int n, float *a, float *b) {
    int last = m * n - 1;
    for (int at = 0; at < last; at++)
        b[(long)at * m % last] = a[at];
    b[last] = a[last];
}

// lifts: y(i) = a(i,j) * x(j)
void boustrophedon(int m, int n, int *a, int *x, int *y) {
    int r = 0, s = 0, way = 1;
    memset(y, 0, m * sizeof *y);
step:
    y[r] += a[r * n + s] * x[s];
    if (s + way >= 0 && s + way < n)
        s += way;
    else if (way = -way, ++r == m)
        return;
    goto step;
}

// lifts: y(i) = y(i) + a(j,i) * x(j)
// guess: out(p) = m(p,q) * v(q)
void skips_zeros(int m, int n, double *a, double *x, double *y) {
    for (int r = m; r--;) {
        if (x[r] == 0)
            continue;
        for (int s = n; s--;)
            y[s] += x[r] * a[r * n + s];
    }
}

// lifts: result = sum(i, x(i)) / f64(n)
double running_mean(int n, double *x) {
    double mean = 0;
    for (int t = 0; t < n; t++)
        mean += (x[t] - mean) / (t + 1);
    return mean;
}

// lifts: y(i) = x(i+j) * h(j)
void delay_line(int n, int k, float *x, float *h, float *y) {
    float *ring = malloc(k * sizeof *ring);
    for (int t = 0; t < n + k - 1; t++) {
        ring[t % k] = x[t];
        if (t < k - 1)
            continue;
        y[t - k + 1] = 0;
        for (int p = 0; p < k; p++)
            y[t - k + 1] += ring[(t + 1 + p) % k] * h[p];
    }
    free(ring);
}

// lifts: g(i,j) = a(i,k) * a(j,k)
void mirrored_half(int m, int k, double *a, double *g) {
    for (int r = 0; r < m; r++)
        for (int s = 0; s <= r; s++) {
            double total = 0;
            for (int p = 0; p < k; p++)
                total += a[r * k + p] * a[s * k + p];
            g[r * m + s] = g[s * m + r] = total;
        }
}

// lifts: q(i) = a(i,j) * p(j); s(i) = a(j,i) * r(j)
void both_products(int m, int n, float *a, float *p, float *r, float *q, float *s) {
    memset(q, 0, m * sizeof *q);
    memset(s, 0, n * sizeof *s);
    for (int at = m * n - 1; at >= 0; at--)
        q[at / n] += a[at] * p[at % n], s[at % n] += a[at] * r[at / n];
}

// lifts: result = f32(sum(i, f64(x(i)) * f64(y(i))))
float in_double(int n, float *x, float *y) {
    double even = 0, odd = 0;
    for (int t = 0; t < n; t++)
        *(t & 1 ? &odd : &even) += (double)x[t] * y[t];
    return even + odd;
}

// lifts: c(i,j) = a(i,k) * b(k,j)
void seven_products(int *a, int *b, int *c) {
    int p = (a[0] + a[3]) * (b[0] + b[3]), q = (a[2] + a[3]) * b[0], r = a[0] * (b[1] - b[3]);
    int s = a[3] * (b[2] - b[0]), t = (a[0] + a[1]) * b[3];
    c[0] = p + s - t + (a[1] - a[3]) * (b[2] + b[3]), c[1] = r + t;
    c[2] = q + s, c[3] = p + r - q + (a[2] - a[0]) * (b[0] + b[1]);
}

// lifts: y(i) = w * x(i)
// needs: n <= 100
void through_a_buffer(int n, const float *w, float *x, float *y) {
    float copy[100];
    memcpy(copy, x, n * sizeof *x);
    while (n--)
        y[n] = copy[n] * w[2];
}

// lifts: y(i) = y(i) - x(i)
// needs: n >= m + 1
void a_slice(int m, int n, int *x, int *y) {
    while (n-- > m)
        y[n] -= x[n];
}
