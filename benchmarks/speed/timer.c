// Usage: PROGRAM SIDE SECONDS   Prints a checksum of the first run's arrays, their total, the best time of a run,
// and the peak megabytes.
#include "bench.h"
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

// Moves the code that is linked after this file.
#ifdef PADDING
__asm__(".text; .skip " PADDING);
#endif

void run(int n);

static struct {
    void *elements;
    long count, dominant_side;
    int is_double;
} arrays[16];
static int made, next;

static void fill(int nth) {
    uint32_t state = nth + 1;
    for (long at = 0; at < arrays[nth].count; at++) {
        double value = (state = state * 1664525 + 1013904223) / 0x1p32;
        if (arrays[nth].is_double)
            ((double *)arrays[nth].elements)[at] = value;
        else
            ((float *)arrays[nth].elements)[at] = value;
    }
    double *matrix = arrays[nth].elements;
    for (long side = arrays[nth].dominant_side, i = 0; i < side; i++) {
        matrix[i * side + i] += side;
        for (long j = 0; j < i; j++)
            matrix[i * side + j] = matrix[j * side + i];
    }
}

void *dominant_array(long side) {
    arrays[next].dominant_side = side;
    return array(side * side, 1);
}

void *array(long count, int is_double) {
    if (next == made) {
        arrays[made].elements = malloc(count * (is_double ? 8 : 4));
        arrays[made].count = count, arrays[made].is_double = is_double;
        fill(made++);
    }
    return arrays[next++].elements;
}

static int draw(uint32_t *state, int below) { return (*state = *state * 1664525 + 1013904223) / 0x1p32 * below; }

int *row_starts(int rows) {
    static int *starts;
    if (!starts) {
        starts = calloc(rows + 1, sizeof *starts);
        for (uint32_t row = 0, state = 1; row < rows; row++)
            starts[row + 1] = starts[row] + draw(&state, 65);
    }
    return starts;
}

int *random_indices(long count, int below) {
    static int *indices;
    if (!indices) {
        indices = malloc(count * sizeof *indices);
        for (uint32_t at = 0, state = 2; at < count; at++)
            indices[at] = draw(&state, below);
    }
    return indices;
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

// `getrusage` would count the process that started this one.
static long peak_megabytes(void) {
    FILE *status = fopen("/proc/self/status", "r");
    long kilobytes = 0;
    for (char line[256]; !kilobytes && fgets(line, sizeof line, status);)
        sscanf(line, "VmHWM: %ld", &kilobytes);
    return kilobytes >> 10;
}

static uint64_t bits;
static double total, best = 1e9, seconds;

static void add_up(void) {
    for (int nth = 0; nth < made; nth++)
        for (long at = 0; at < arrays[nth].count; at++) {
            void *elements = arrays[nth].elements;
            double value = arrays[nth].is_double ? ((double *)elements)[at] : ((float *)elements)[at];
            uint64_t pattern;
            memcpy(&pattern, &value, sizeof pattern);
            bits = (bits << 5 | bits >> 59) * 0x9e3779b97f4a7c15u + pattern;
            total += value < 0 ? -value : value;
        }
}

// The first run is for the checksum. Short runs are timed in batches.
int another_run(void) {
    static int left = 1, batch;
    static double start, stop;
    next = 0;
    if (left-- > 0)
        return 1;
    double taken = now() - start;
    if (!batch) {
        add_up();
        batch = 1, stop = now() + seconds;
    } else {
        best = taken / batch < best ? taken / batch : best;
        batch += taken < 1e-5 ? batch : 0;
        if (now() > stop)
            return 0;
    }
    // Refilling keeps in-place kernels from overflowing.
    for (int nth = 0; nth < made; nth++)
        fill(nth);
    left = batch - 1, start = now();
    return 1;
}

int main(int argc, char **argv) {
    seconds = atof(argv[2]);
    run(atoi(argv[1]));
    printf("%llx %.17g %g %ld\n", (unsigned long long)bits, total, best, peak_megabytes());
}
