// A matrix product as it is usually written. Prints a checksum of every bit of the result, and the time taken.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

__attribute__((noinline)) void multiply(int n, const float *A, const float *B, float *C) {
    for (int row = 0; row < n; row++)
        for (int column = 0; column < n; column++) {
            float sum = 0;
            for (int k = 0; k < n; k++)
                sum += A[row * n + k] * B[k * n + column];
            C[row * n + column] = sum;
        }
}

int main(int argc, char **argv) {
    int n = argc > 1 ? atoi(argv[1]) : 900;
    float *A = malloc(3 * sizeof(float) * n * n), *B = A + n * n, *C = B + n * n;
    for (int at = 0; at < 3 * n * n; at++)
        A[at] = rand() / (float)RAND_MAX - 0.5f;

    clock_t start = clock();
    multiply(n, A, B, C);
    double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;

    uint64_t checksum = 0;
    for (int at = 0; at < n * n; at++) {
        uint32_t bits;
        memcpy(&bits, &C[at], sizeof bits);
        checksum = checksum * 1000003 + bits;
    }
    printf("%016llx %f\n", (unsigned long long)checksum, seconds);
}
