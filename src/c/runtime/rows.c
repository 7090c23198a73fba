// Compares the rows behind pointers with each other, and with all else that a nest touches.

// Some bytes of an array. `row` is where their row pointer is stored, or 0.
struct range {
    i64 start, end, row;
    i32 array, is_written;
};

_Static_assert(sizeof(struct range) == 32, "guards allocate this much for each");

static inline __attribute__((always_inline)) void list_range(ptr list, i64 nth, i64 start, i64 end, i64 row, i64 array,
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

// Heapsort needs no library and no stack.
static inline __attribute__((minsize)) void sort_ranges(struct range *ranges, i64 count) {
    for (i64 at = count / 2; at-- > 0;)
        sift_down(ranges, at, count);
    for (i64 last = count - 1; last > 0; last--) {
        struct range largest = ranges[0];
        ranges[0] = ranges[last];
        ranges[last] = largest;
        sift_down(ranges, 0, last);
    }
}

// The rows of one array usually go up or down in memory, so a few runs hold all ranges, and merging those is linear.
enum { MAX_RUNS = 16 };

// Some ranges in the order of their starts.
struct run {
    struct range *next;
    i64 left, step;
};

// Returns how many there are, or 0 if that is too many.
static inline __attribute__((minsize)) int find_runs(struct range *ranges, i64 count, struct run *runs) {
    int found = 0;
    for (i64 first = 0, end; first < count; first = end) {
        int falls = first + 1 < count && ranges[first + 1].start < ranges[first].start;
        for (end = first + 1; end < count && (ranges[end].start < ranges[end - 1].start) == falls;)
            end++;
        if (found == MAX_RUNS)
            return 0;
        runs[found++] = (struct run){ranges + (falls ? end - 1 : first), end - first, falls ? -1 : 1};
    }
    return found;
}

// Whether each written range overlaps only ranges of its own row. -1 if it would take more than `steps` to sort them.
static inline __attribute__((minsize, noinline)) int ranges_are_apart(ptr list, i64 count, i64 steps) {
    struct range *ranges = (struct range *)list, *first = 0;
    struct run runs[MAX_RUNS];
    int run_count, is_written = 0, is_mixed = 0;
    while (!(run_count = find_runs(ranges, count, runs))) {
        if (count * (64 - __builtin_clzll(count)) > steps)
            return -1;
        sort_ranges(ranges, count);
    }
    for (i64 end = 0; run_count > 0;) {
        struct run *least = runs;
        for (struct run *run = runs + 1; run < runs + run_count; run++)
            least = run->next->start < least->next->start ? run : least;
        struct range *range = least->next;
        if (--least->left)
            least->next += least->step;
        else
            *least = runs[--run_count];
        if (!first || range->start >= end)
            first = range, end = range->end, is_written = is_mixed = 0;
        end = end > range->end ? end : range->end;
        is_written |= range->is_written;
        is_mixed |= range->array != first->array || range->row != first->row;
        if (is_written && is_mixed)
            return 0;
    }
    return 1;
}
