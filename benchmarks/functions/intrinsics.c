// Functions for x86's vectors.
// flags: -mavx2 -mfma
#include <immintrin.h>
#include <stdint.h>

// lifts: result = x(i) * y(i)
float fused_lanes(int n, float *x, float *y) {
    __m256 sums[2] = {_mm256_setzero_ps(), _mm256_setzero_ps()};
    int t = 0;
    for (; t + 8 <= n; t += 8)
        sums[t / 8 % 2] = _mm256_fmadd_ps(_mm256_loadu_ps(x + t), _mm256_loadu_ps(y + t), sums[t / 8 % 2]);
    __m256 both = _mm256_add_ps(sums[0], sums[1]);
    __m128 half = _mm_add_ps(_mm256_castps256_ps128(both), _mm256_extractf128_ps(both, 1));
    half = _mm_hadd_ps(half, half);
    float total = _mm_cvtss_f32(_mm_hadd_ps(half, half));
    for (; t < n; t++)
        total += x[t] * y[t];
    return total;
}

// lifts: result = i32(x(i)) * i32(y(i))
int pairs_of_shorts(int n, short *x, short *y) {
    __m128i sums = _mm_setzero_si128();
    for (; n >= 8; n -= 8, x += 8, y += 8)
        sums = _mm_add_epi32(sums, _mm_madd_epi16(_mm_loadu_si128((void *)x), _mm_loadu_si128((void *)y)));
    int lanes[4];
    _mm_storeu_si128((void *)lanes, sums);
    while (n--)
        lanes[n % 4] += x[n] * y[n];
    return lanes[0] + lanes[1] + lanes[2] + lanes[3];
}

// lifts: x(i) = x(i) * w
void aligned_middle(int n, double w, double *x) {
    double *end = x + n;
    while (x < end && (uintptr_t)x % 32)
        *x++ *= w;
    for (; end - x >= 4; x += 4)
        _mm256_store_pd(x, _mm256_mul_pd(_mm256_load_pd(x), _mm256_set1_pd(w)));
    while (x < end)
        *x++ *= w;
}

// lifts: z(i) = x(i) - y(i)
// needs: n % 4 == 0
void whole_vectors_only(int n, float *x, float *y, float *z) {
    for (int t = 0; t < n; t += 4)
        _mm_storeu_ps(z + t, _mm_sub_ps(_mm_loadu_ps(x + t), _mm_loadu_ps(y + t)));
}

// lifts: result = x(i)
// needs: arrays that are aligned for its vectors
double aligned_pairs(int n, double *x) {
    __m128d sums = _mm_set_sd(n % 2 ? x[n - 1] : 0);
    for (int t = 0; t + 1 < n; t += 2)
        sums = _mm_add_pd(sums, _mm_load_pd(x + t));
    return sums[0] + sums[1];
}

// lifts: b(i,j) = a(j,i)
void shuffled_square(float *a, float *b) {
    __m128 rows[4] = {_mm_loadu_ps(a), _mm_loadu_ps(a + 4), _mm_loadu_ps(a + 8), _mm_loadu_ps(a + 12)};
    _MM_TRANSPOSE4_PS(rows[0], rows[1], rows[2], rows[3]);
    for (int r = 0; r < 4; r++)
        _mm_storeu_ps(b + 4 * r, rows[r]);
}

// lifts: y(i) = max(x(i), 0.0)
void rectified(int n, float *x, float *y) {
    int t = 0;
    for (; t + 4 <= n; t += 4)
        _mm_storeu_ps(y + t, _mm_max_ps(_mm_loadu_ps(x + t), _mm_setzero_ps()));
    for (; t < n; t++)
        y[t] = x[t] < 0 ? 0 : x[t];
}
