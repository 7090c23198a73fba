// What a watched program leaves at its exit: a profile in the report's folder, and the check's findings on standard
// error.

// Only names that ISO C reserves: a program may have its own `close`.
void *fopen(const char *name, const char *mode);
int fprintf(void *file, const char *format, ...), ferror(void *file), fclose(void *file);
int remove(const char *name);
char *strerror(int number);

enum { MAX_PATH_BYTES = 4200, MAX_NAMES = 10000, FILE_EXISTS = 17 };

#define EACH_FROM(tally, first) for (struct tally *tally = first; tally; tally = tally->next)

static const char *folder_of(const struct tally *tally) { return after(tally->texts); }
static const char *function_of(const struct tally *tally) { return after(folder_of(tally)); }

// Whether `tally` is the first of `all` with its text, and that is not empty.
static int leads(struct tally *tally, struct tally *all, const char *(*text_of)(const struct tally *)) {
    while (__builtin_strcmp(text_of(all), text_of(tally)))
        all = all->next;
    return all == tally && *text_of(tally);
}

static i64 calls_of(struct tally *tally, int path, i64 *time) {
    i64 calls = 0;
    for (int stripe = 0; stripe < STRIPES; stripe++) {
        calls += __atomic_load_n(&tally->counts.stripes[stripe].calls[path], __ATOMIC_RELAXED);
        *time += __atomic_load_n(&tally->counts.stripes[stripe].time[path], __ATOMIC_RELAXED);
    }
    return calls;
}

// Returns whether all was written.
static int write_counts(void *file, struct tally *first) {
    const char *comma = "";
    fprintf(file, "{\"version\": %d, \"counts\": [", PROFILE_VERSION);
    EACH_FROM(tally, first) {
        for (int path = 0; path < PATHS && !__builtin_strcmp(folder_of(tally), folder_of(first)); path++) {
            i64 time = 0, calls = calls_of(tally, path, &time);
            if (calls <= 0)
                continue;
            fprintf(file, "%s\n{\"id\": \"%s\", \"path\": %d, \"calls\": %lld, \"nanoseconds\": %lld}", comma,
                    tally->texts, path, calls, time);
            comma = ",";
        }
    }
    fprintf(file, "\n]}\n");
    int has_failed = ferror(file);
    return !fclose(file) && !has_failed;
}

// Each process has a file of its own.
static void write_profile(struct tally *first) {
    char name[MAX_PATH_BYTES];
    void *file;
    int tries = 0;
    do
        __builtin_snprintf(name, sizeof name, "%s/run-%llx-%d.profile", folder_of(first), now(), tries);
    while (!(file = fopen(name, "wx")) && ERRNO == FILE_EXISTS && ++tries < MAX_NAMES);
    if (file && write_counts(file, first))
        return;
    fprintf(stderr, "stagg: warning: cannot write a profile in %s: %s\n", folder_of(first), strerror(ERRNO));
    if (file)
        remove(name);
}

static void tell_difference(struct tally *tally) {
    const struct difference *first = &tally->counts.first;
    char sizes[MAX_SIZES * 22] = "", values[128];
    for (int nth = 0, end = 0; nth < first->size_count; nth++)
        end += __builtin_snprintf(sizes + end, sizeof sizes - end, nth ? "x%lld" : "%lld", first->sizes[nth]);
    if (first->is_float)
        __builtin_snprintf(values, sizeof values, "%.17g and the kernel %.17g", __builtin_bit_cast(f64, first->by_loop),
                           __builtin_bit_cast(f64, first->by_kernel));
    else
        __builtin_snprintf(values, sizeof values, "%#llx and the kernel %#llx", first->by_loop, first->by_kernel);
    fprintf(stderr, "stagg: check: %s: the nest at %s differed in %lld of %lld calls; at sizes %s the loop gave %s\n",
            function_of(tally), after(function_of(tally)), tally->counts.differing, tally->counts.checked, sizes,
            values);
}

static void tell_findings(struct tally *first) {
    struct counts all = {0};
    i64 calls = 0, time = 0;
    EACH_FROM(tally, first) {
        if (__builtin_strcmp(function_of(tally), function_of(first)))
            continue;
        for (int path = 0; path < PATHS; path++)
            calls += calls_of(tally, path, &time);
        all.checked += tally->counts.checked, all.differing += tally->counts.differing;
        all.kernel_time += tally->counts.kernel_time, all.original_time += tally->counts.original_time;
        if (tally->counts.largest_error > all.largest_error)
            all.largest_error = tally->counts.largest_error;
        if (tally->counts.differing)
            tell_difference(tally);
    }
    char error[64] = "", rest[160] = ", since none took a kernel";
    if (all.largest_error)
        __builtin_snprintf(error, sizeof error, "largest relative difference %.2g",
                           __builtin_bit_cast(f64, all.largest_error));
    if (all.checked)
        __builtin_snprintf(rest, sizeof rest, ", %s%s%s, kernels %.1f times as fast",
                           all.differing ? "DIFFERENT"
                           : *error      ? ""
                                         : "no difference",
                           all.differing && *error ? ", " : "", error, (f64)all.original_time / (all.kernel_time + 1));
    if (calls)
        fprintf(stderr, "stagg: check: %s: %lld of %lld calls checked%s\n", function_of(first), all.checked, calls,
                rest);
}

// This late, the program's own destructors and exit handlers have run. Of the copies in its files, the first writes.
static __attribute__((minsize, destructor(101))) void write_results(void) {
    if (!__atomic_exchange_n(&stagg_watched_v1.is_started, 0, __ATOMIC_RELAXED))
        return;
    int before = ERRNO;
    struct trial trial = begin_trial(1);
    struct tally *all = __atomic_load_n(&stagg_watched_v1.tallies, __ATOMIC_ACQUIRE);
    EACH_FROM(tally, all) {
        if (leads(tally, all, folder_of))
            write_profile(tally);
        if (leads(tally, all, function_of))
            tell_findings(tally);
    }
    trial_raised(trial);
    ERRNO = before;
}
