// Counts and times the calls of nests, for profile=1 and check=1. compare.c and results.c follow it in one file.
// The printer defines PATHS, UNFINISHED_PATH, WATCH_BYTES, TALLY_BYTES and PROFILE_VERSION.

int clock_gettime(int clock, i64 time[2]);
int pthread_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void));

#define ADD(total, amount) __atomic_fetch_add(&(total), amount, __ATOMIC_RELAXED)

enum { MONOTONIC_CLOCK = 1, MAX_SIZES = 8, STRIPES = 8 };

// What check=1 holds of one call.
struct copy {
    struct run *runs;
    i64 run_count, run_room, bytes, lacks_memory;
    // The elements before the kernel, and then after it.
    ptr values;
    i64 sizes[MAX_SIZES], size_count;
    i64 kernel_time, original_start, errno_before;
};

// One call of a nest, in its function's frame.
struct watch {
    // 0 unless the nest is running.
    i64 start;
    i64 path, time_before;
    struct tally *tally;
    struct copy copy;
};

struct difference {
    i64 sizes[MAX_SIZES], size_count, is_float;
    u64 by_loop, by_kernel;
};

// All the calls of one nest. It starts as zeros.
struct tally {
    struct tally *next;
    // Each is followed by the next, and may be empty: its id in the report, the report's folder, and for a nest that is
    // checked its function and its place.
    const char *texts;
    i64 is_listed, may_round;
    struct counts {
        i64 checked, differing, kernel_time, original_time;
        // The bits of a double that is not negative, which compare as it does.
        u64 largest_error;
        struct difference first;
        // Threads that shared a cache line would wait for each other.
        struct stripe {
            i64 calls[PATHS], time[PATHS], gap[8];
        } stripes[STRIPES];
    } counts;
};

_Static_assert(sizeof(struct watch) <= WATCH_BYTES && sizeof(struct tally) <= TALLY_BYTES, "the pass allocates these");

// One for all of a program's libraries, so that a nest's time leaves out that of the nests which it calls.
_Thread_local struct {
    i64 time_in_nests, number;
} stagg_thread_v1;

struct {
    struct tally *tallies;
    i64 threads, is_started;
} stagg_watched_v1;

static void compare(struct copy *copy, struct tally *tally, i64 end);

static const char *after(const char *text) { return text + __builtin_strlen(text) + 1; }

static i64 now(void) {
    i64 time[2];
    clock_gettime(MONOTONIC_CLOCK, time);
    return time[0] * 1000000000 + time[1] + 1;
}

// A child reports only its own calls.
static void forget_counts(void) {
    for (struct tally *tally = stagg_watched_v1.tallies; tally; tally = tally->next)
        tally->counts = (struct counts){0};
}

static __attribute__((noinline)) void list(struct tally *tally, const char *texts, i64 may_round) {
    if (__atomic_exchange_n(&tally->is_listed, 1, __ATOMIC_RELAXED))
        return;
    tally->texts = texts, tally->may_round = may_round;
    while (!__atomic_compare_exchange_n(&stagg_watched_v1.tallies, &tally->next, tally, 0, __ATOMIC_RELEASE,
                                        __ATOMIC_RELAXED))
        ;
    if (!__atomic_exchange_n(&stagg_watched_v1.is_started, 1, __ATOMIC_RELAXED)) {
        int before = ERRNO;
        pthread_atfork(0, 0, forget_counts);
        ERRNO = before;
    }
}

static struct stripe *stripe_of(struct tally *tally) {
    if (!stagg_thread_v1.number)
        stagg_thread_v1.number = ADD(stagg_watched_v1.threads, 1) + 1;
    return &tally->counts.stripes[stagg_thread_v1.number % STRIPES];
}

int stagg_enter_v1(struct watch *watch, i64 path, struct tally *tally, const char *texts, i64 may_round) {
    if (!__atomic_load_n(&tally->is_listed, __ATOMIC_RELAXED))
        list(tally, texts, may_round);
    ADD(stripe_of(watch->tally = tally)->calls[UNFINISHED_PATH], 1);
    watch->copy.runs = 0, watch->copy.values = 0;
    watch->copy.run_count = watch->copy.run_room = watch->copy.bytes = 0;
    watch->copy.lacks_memory = watch->copy.size_count = 0;
    watch->path = path, watch->time_before = stagg_thread_v1.time_in_nests;
    watch->start = now();
    return 0;
}

int stagg_took_v1(ptr watch, i64 path) {
    ((struct watch *)watch)->path = path;
    return 0;
}

// The place of this call may also be reached from outside the nest.
int stagg_leave_v1(struct watch *watch) {
    if (!watch->start)
        return 0;
    i64 end = now(), time = end - watch->start, inside = stagg_thread_v1.time_in_nests - watch->time_before;
    stagg_thread_v1.time_in_nests = watch->time_before + time, watch->start = 0;
    struct stripe *stripe = stripe_of(watch->tally);
    ADD(stripe->calls[UNFINISHED_PATH], -1);
    ADD(stripe->calls[watch->path], 1);
    ADD(stripe->time[watch->path], time > inside ? time - inside : 0);
    if (watch->copy.values)
        compare(&watch->copy, watch->tally, end);
    return 0;
}
