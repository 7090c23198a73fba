// check=1. A site lists the elements that its nest writes. The kernel runs, its values are set aside and the old ones
// put back, and then the original runs. No other memory is read or written, since other threads may be using it.

// Elements that follow each other.
struct run {
    ptr start;
    i64 bytes, bytes_each, is_float;
};

static void discard(struct copy *copy) {
    int before = ERRNO;
    __builtin_free(copy->runs), __builtin_free(copy->values);
    *copy = (struct copy){0};
    ERRNO = before;
}

int stagg_keep_v1(ptr watch, ptr element, i64 bytes, i64 is_float) {
    struct copy *copy = &((struct watch *)watch)->copy;
    struct run *last = copy->run_count ? &copy->runs[copy->run_count - 1] : 0;
    copy->bytes += bytes;
    if (last && last->start + last->bytes == element && last->bytes_each == bytes && last->is_float == is_float)
        return last->bytes += bytes, 0;
    if (copy->run_count == copy->run_room && !copy->lacks_memory) {
        int before = ERRNO;
        struct run *runs = __builtin_realloc(copy->runs, (2 * copy->run_room + 16) * sizeof *runs);
        ERRNO = before;
        copy->lacks_memory = !runs;
        if (runs)
            copy->runs = runs, copy->run_room = 2 * copy->run_room + 16;
    }
    if (!copy->lacks_memory)
        copy->runs[copy->run_count++] = (struct run){element, bytes, bytes, is_float};
    return 0;
}

int stagg_note_size_v1(ptr watch, i64 size) {
    struct copy *copy = &((struct watch *)watch)->copy;
    if (copy->size_count < MAX_SIZES)
        copy->sizes[copy->size_count++] = size;
    return 0;
}

static void set_aside(const struct copy *copy, ptr to) {
    for (struct run *run = copy->runs; run < copy->runs + copy->run_count; to += run++->bytes)
        __builtin_memcpy(to, run->start, run->bytes);
}

// Returns whether there is memory for the check.
int stagg_start_kernel_v1(ptr watch) {
    struct copy *copy = &((struct watch *)watch)->copy;
    if (copy->lacks_memory || !(copy->values = allocate(2 * copy->bytes + 1)))
        return discard(copy), 0;
    set_aside(copy, copy->values);
    copy->errno_before = ERRNO, copy->kernel_time = now();
    return 1;
}

int stagg_end_kernel_v1(ptr watch, i64 fallback) {
    struct copy *copy = &((struct watch *)watch)->copy;
    if (fallback)
        return discard(copy), 0;
    copy->kernel_time = now() - copy->kernel_time;
    set_aside(copy, copy->values + copy->bytes);
    // An element that has not changed may lie in memory that can only be read.
    ptr old = copy->values;
    for (struct run *run = copy->runs; run < copy->runs + copy->run_count; old += run++->bytes)
        for (i64 at = 0; at < run->bytes; at++)
            if (((volatile char *)run->start)[at] != old[at])
                run->start[at] = old[at];
    ERRNO = copy->errno_before, copy->original_start = now();
    return 0;
}

// Both targets put the least byte first.
static u64 bits_at(const char *element, i64 bytes) {
    u64 bits = 0;
    __builtin_memcpy(&bits, element, bytes);
    return bits;
}

static f64 as_double(u64 bits, i64 bytes) {
    return bytes == sizeof(f32) ? __builtin_bit_cast(f32, (u32)bits) : __builtin_bit_cast(f64, bits);
}

// Its arithmetic may raise exceptions, so it runs in a trial. The payloads of NaNs do not count.
static __attribute__((noinline)) void compare_runs(const struct copy *copy, struct tally *tally) {
    const char *by_kernel = copy->values + copy->bytes;
    f64 largest = 0;
    int differs = 0;
    for (struct run *run = copy->runs; run < copy->runs + copy->run_count; by_kernel += run++->bytes) {
        i64 each = run->bytes_each, end = __builtin_memcmp(run->start, by_kernel, run->bytes) ? run->bytes : 0;
        for (i64 at = 0; at < end; at += each) {
            u64 wanted = bits_at(run->start + at, each), found = bits_at(by_kernel + at, each);
            f64 a = as_double(wanted, each), b = as_double(found, each);
            if (wanted == found || (run->is_float && a != a && b != b))
                continue;
            if (run->is_float) {
                f64 error = a == b
                                ? 0
                                : __builtin_fabs(a - b) /
                                      (__builtin_fabs(a) > __builtin_fabs(b) ? __builtin_fabs(a) : __builtin_fabs(b));
                largest = error != error ? __builtin_inf() : error > largest ? error : largest;
                wanted = __builtin_bit_cast(u64, a), found = __builtin_bit_cast(u64, b);
            }
            if (differs || (run->is_float && tally->may_round))
                continue;
            differs = 1;
            if (!ADD(tally->counts.differing, 1)) {
                struct difference *first = &tally->counts.first;
                *first = (struct difference){{0}, copy->size_count, run->is_float, wanted, found};
                __builtin_memcpy(first->sizes, copy->sizes, sizeof copy->sizes);
            }
        }
    }
    __atomic_fetch_max(&tally->counts.largest_error, __builtin_bit_cast(u64, largest), __ATOMIC_RELAXED);
}

static void compare(struct copy *copy, struct tally *tally, i64 end) {
    ADD(tally->counts.checked, 1);
    ADD(tally->counts.kernel_time, copy->kernel_time);
    ADD(tally->counts.original_time, end - copy->original_start);
    struct trial trial = begin_trial(1);
    compare_runs(copy, tally);
    trial_raised(trial);
    discard(copy);
}
