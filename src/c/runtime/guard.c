// What guards need, and the memory and traces around them.

static inline __attribute__((always_inline)) i64 checked_add(i64 a, i64 b, int *overflow) {
    i64 sum;
    *overflow |= __builtin_add_overflow(a, b, &sum);
    return sum;
}

static inline __attribute__((always_inline)) i64 checked_mul(i64 a, i64 b, int *overflow) {
    i64 product;
    *overflow |= __builtin_mul_overflow(a, b, &product);
    return product;
}

static inline i64 floor_div(i64 a, i64 b) { return a / b - (a % b < 0); }

#if defined __linux__ && !defined __ANDROID__
int *__errno_location(void);
#define ERRNO (*(volatile int *)__errno_location())
#else
// Elsewhere, math functions leave `errno` alone.
static volatile int unused_errno;
#define ERRNO unused_errno
#endif

// The original loop would have left `errno` alone, even if there is no memory.
static inline __attribute__((always_inline)) void *allocate(u64 bytes) {
    int before = ERRNO;
    void *memory = __builtin_malloc(bytes);
    ERRNO = before;
    return memory;
}

static inline __attribute__((always_inline)) void release(ptr *memory) { __builtin_free(*memory); }

// Adds whole cache lines for `bytes` to `total`, and returns where they start.
static inline __attribute__((always_inline)) i64 reserve(i64 *total, i64 bytes, int *overflow) {
    i64 start = *total;
    *total = checked_add(start, checked_add(bytes, 63, overflow) & -64, overflow);
    return start;
}

static inline i64 errno_address(void) { return (i64)&ERRNO; }

extern void *stderr;
int fputs(const char *, void *);
#define SAY_ONCE(line)                                                                                                 \
    {                                                                                                                  \
        static char said;                                                                                              \
        if (!__atomic_exchange_n(&said, 1, __ATOMIC_RELAXED))                                                          \
            fputs(line, stderr);                                                                                       \
    }

// Some bytes of an array. `row` is where their row pointer is stored, or 0.
struct range {
    i64 start, end, row;
    i32 array, is_written;
};

_Static_assert(sizeof(struct range) == 32, "guards allocate this much for each");

static inline __attribute__((minsize)) void list_range(ptr list, i64 nth, i64 start, i64 end, i64 row, i64 array,
                                                       i64 is_written) {
    ((struct range *)list)[nth] = (struct range){start, end, row, array, is_written};
}

static inline __attribute__((minsize)) void sift_down(struct range *heap, i64 at, i64 count) {
    struct range moved = heap[at];
    for (i64 child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && heap[child + 1].start > heap[child].start;
        if (heap[child].start <= moved.start)
            break;
        heap[at] = heap[child];
    }
    heap[at] = moved;
}

// Whether each written range overlaps only ranges of its own row. Heapsort needs no library and no stack.
static inline __attribute__((minsize)) int ranges_are_apart(ptr list, i64 count) {
    struct range *ranges = (struct range *)list;
    for (i64 at = count / 2; at-- > 0;)
        sift_down(ranges, at, count);
    for (i64 last = count - 1; last > 0; last--) {
        struct range largest = ranges[0];
        ranges[0] = ranges[last];
        ranges[last] = largest;
        sift_down(ranges, 0, last);
    }
    for (i64 first = 0, next; first < count; first = next) {
        i64 end = ranges[first].end;
        int is_written = ranges[first].is_written, is_mixed = 0;
        for (next = first + 1; next < count && ranges[next].start < end; next++) {
            end = end > ranges[next].end ? end : ranges[next].end;
            is_written |= ranges[next].is_written;
            is_mixed |= ranges[next].array != ranges[first].array || ranges[next].row != ranges[first].row;
        }
        if (is_written && is_mixed)
            return 0;
    }
    return 1;
}
