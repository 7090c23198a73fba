// Usage: PROGRAM rough|whole [M N K]...   Prints a checksum of each array after each call of `test`.
#include "driver.h"
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

struct array {
    struct array *earlier;
    char *mapping, *elements;
    size_t mapped;
    long count;
    int width, is_float, is_compared;
};

static struct array *latest;
static int is_whole, is_second_pass;
static uint64_t seed;

static uint64_t draw(void) {
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return seed >> 32 | seed << 32;
}

static int small(void) { return (int)(draw() % 7 + 1) * (draw() % 2 ? 1 : -1); }

static double number(void) {
    static const double awkward[] = {-0.0, 0.0, -0.0, 1e-42, 3e38, -INFINITY, NAN};
    if (is_whole)
        return small() % 3;
    if (is_second_pass && draw() % 40 == 0)
        return awkward[draw() % 7];
    return (double)(int64_t)draw() / 0x1p62;
}

static void *fresh(long count, int width, int is_float) {
    size_t page = sysconf(_SC_PAGESIZE), size = count > 0 ? count * width : 0, usable = (size + page - 1) / page * page;
    struct array *array = malloc(sizeof *array);
    char *mapping = mmap(NULL, usable + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (!array || mapping == MAP_FAILED || mprotect(mapping + page, usable, PROT_READ | PROT_WRITE))
        abort();
    char *elements = mapping + page + (is_second_pass ? 0 : usable - size);
    *array = (struct array){latest, mapping, elements, usable + 2 * page, count, width, is_float, 1};
    latest = array;
    return elements;
}

#define ARRAY_OF(name, type, is_float, element)                                                                        \
    type *name(long count) {                                                                                           \
        type *array = fresh(count, sizeof(type), is_float);                                                            \
        while (count-- > 0)                                                                                            \
            array[count] = element;                                                                                    \
        return array;                                                                                                  \
    }
ARRAY_OF(floats, float, 1, number())
ARRAY_OF(doubles, double, 1, number())
ARRAY_OF(ints, int, 0, small())
ARRAY_OF(longs, long, 0, small())
ARRAY_OF(shorts, short, 0, 31 * small())
ARRAY_OF(words, unsigned, 0, draw())
ARRAY_OF(bytes, unsigned char, 0, draw())

double **rows_of_doubles(long rows, long columns) {
    double **table = fresh(rows, sizeof(double *), 0);
    latest->is_compared = 0;
    while (rows-- > 0)
        table[rows] = doubles(columns);
    return table;
}

struct pattern sparse(long rows, long columns, int mean_length) {
    struct pattern made = {.start = longs((rows > 0 ? rows : 0) + 1)};
    made.start[0] = 0;
    for (long row = 0; row < rows; row++)
        made.start[row + 1] = made.count += columns > 0 && draw() % 5 ? draw() % (2 * mean_length + 1) : 0;
    made.row = longs(made.count), made.column = longs(made.count);
    for (long row = 0; row < rows; row++)
        for (long at = made.start[row]; at < made.start[row + 1]; at++)
            made.row[at] = row, made.column[at] = draw() % columns;
    return made;
}

void *narrowed(const long *from, long count, int bytes, long first) {
    char *array = fresh(count, bytes, 0);
    for (long at = 0; at < count; at++)
        memcpy(array + at * bytes, &(long){from[at] + first}, bytes);
    return array;
}

// A NaN's payload is free to change, and a zero's sign too when sums are reordered.
static uint64_t pattern(double value) {
    uint64_t bits = 0;
    if (!is_whole || value != 0)
        memcpy(&bits, &value, sizeof bits);
    return isnan(value) ? 1 : bits;
}

void note(double value) { printf(" =%llx", (unsigned long long)pattern(value)); }

static void print_and_release(void) {
    for (struct array *array; (array = latest); free(array)) {
        uint64_t sum = 0;
        for (long at = 0; array->is_compared && at < array->count; at++) {
            uint64_t bits = 0;
            memcpy(&bits, array->elements + at * array->width, array->width);
            if (array->is_float)
                bits = pattern(array->width == 4 ? ((float *)array->elements)[at] : ((double *)array->elements)[at]);
            sum = (sum << 7 | sum >> 57) * 0x9e3779b97f4a7c15u + bits;
        }
        printf(" %llx", (unsigned long long)sum);
        munmap(array->mapping, array->mapped);
        latest = array->earlier;
    }
    putchar('\n');
}

int main(int argc, char **argv) {
    is_whole = !strcmp(argv[1], "whole");
    for (is_second_pass = 0; is_second_pass < 2; is_second_pass++)
        for (char **size = argv + 2; size + 2 < argv + argc; size += 3) {
            printf("%sx%sx%s", size[0], size[1], size[2]);
            test(atoi(size[0]), atoi(size[1]), atoi(size[2]));
            print_and_release();
        }
}
