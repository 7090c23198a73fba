// Each looks like tensor algebra at small sizes, or on most values, and is not.

// refused: counterexample: with m=1 k=33
void restarts_in_each_block(int m, int k, int *a, int *x, int *y) {
    for (int first = 0; first < k; first += 32)
        for (int r = 0; r < m; r++) {
            y[r] = 0;
            for (int p = first; p < k && p < first + 32; p++)
                y[r] += a[r * k + p] * x[p];
        }
}

// refused: counterexample: with n=7
double wrong_case(int n, double *x) {
    double total = 0;
    for (; n >= 8; n -= 8, x += 8)
        total += x[0] + x[1] + x[2] + x[3] + x[4] + x[5] + x[6] + x[7];
    if (n == 7)
        total += x[5] - x[6];
    while (n--)
        total += x[n];
    return total;
}

// refused: counterexample: with n=5001
long tires_when_long(int n, long *x) {
    long total = 0;
    for (int t = 0; t < n; t++)
        total += t < 5000 ? x[t] : 2 * x[t];
    return total;
}

// refused: counterexample
void one_odd_value(int n, int *x, int *y) {
    for (int t = 0; t < n; t++)
        y[t] = x[t] * 7 == 86415 ? 0 : x[t];
}

// refused: counterexample: with n=3 step=1
void fast_path_forgets(int n, int step, float *x, float *y) {
    if (step == 1)
        *y += *x;
    else
        for (int t = 0; t < n; t++)
            y[t] += x[t * step];
}

// refused: counterexample: with n=2 turned=0
void depends_on_a_flag(int n, int turned, int *a, int *b) {
    int down = turned ? 1 : n, across = turned ? n : 1;
    for (int at = 0; at < n * n; at++)
        b[at] = a[at / n * down + at % n * across];
}

// refused: counterexample to its shapes: with n=17, it touches x outside them
float reads_past_the_end(int n, float *x) {
    float total = 0;
    for (int t = 0; t < n + (n > 16 && n < 20); t++)
        total += x[t];
    return total;
}

// refused: no sizes that we tried reach line
void beyond_every_example(long n, float *x) {
    for (long t = 0; t < n; t++)
        x[t] *= 2;
    if (n > 3000000000)
        x[0] = 0;
}

// refused: too large for a proof
int only_right_when_large(int n, int *a, int *b, int *c) {
    for (int at = 0; at < n * n; at++) {
        c[at] = 0;
        for (int p = 0; p < n; p++)
            if (n < 23)
                c[at] += a[at / n * n + p] * b[p * n + at % n];
            else
                c[at] += b[p * n + at % n] * a[at / n * n + p];
    }
    return 0;
}

// refused: a subscript or a bound is read from an array
void gathered(int n, int *pick, float *x, float *y) {
    for (int t = 0; t < n; t++)
        y[t] = x[pick[t]];
}

// refused: templates near the guesses gives y
void running_total(int n, int *x, int *y) {
    for (int t = 0, total = 0; t < n; t++)
        y[t] = total += x[t];
}

// refused: it uses memory that it has not written
void remembers(int n, int *x) {
    static int calls;
    calls++;
    for (int t = 0; t < n; t++)
        x[t] += calls;
}

// refused: no sizes that we tried reach line
int halves_when_huge(unsigned long n, int *x) {
    int total = 0;
    if (n > 1000000)
        total = x[0];
    while (n--)
        total += x[n];
    return total;
}

// refused: the other side of the test at line
int capped(int n, int *x) {
    int total = 0, count = n < 1000000 ? n : 1000000;
    while (count--)
        total += x[count];
    return total;
}

// refused: counterexample: with n=257
int narrow_counter(int n, int *x) {
    int total = 0;
    for (int t = 0; t < n; t++)
        total += x[(unsigned char)t];
    return total;
}

// refused: counterexample: with m=33 n=33
void wrong_inner_blocks(int m, int n, int *a, int *b) {
    for (int top = 0; top < m; top += 32)
        for (int left = 0; left < n; left += 32)
            for (int r = top; r < m && r < top + 32; r++)
                for (int s = left; s < n && s < left + 32; s++)
                    b[s * m + r] = a[r * n + s] + top * left;
}

// refused: where an array is not aligned
void assumes_one_alignment(int n, int *x, int *y) {
    int lag = ((unsigned long)x ^ (unsigned long)y) % 16 != 0;
    for (int t = n - 1; t >= 0; t--)
        y[t] += x[t - (t > 2) * lag];
}

// refused: it aborts or leaves its memory
void small_buffer(int m, int n, int *a, int *b) {
    int copy[256];
    for (int at = 0; at < m * n; at++)
        copy[at] = a[at];
    for (int at = 0; at < m * n; at++)
        b[at] = copy[at];
}

float gain = 2;

// refused: it uses the global variable gain
void by_a_global(int n, float *x) {
    while (n--)
        x[n] *= gain;
}
