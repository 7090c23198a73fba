// What a site tells watch.c. Its names end in a version, since objects of several releases may share one copy.
#pragma GCC visibility push(hidden)
int stagg_took_v1(ptr watch, i64 path);
int stagg_keep_v1(ptr watch, ptr element, i64 bytes, i64 is_float);
int stagg_note_size_v1(ptr watch, i64 size);
int stagg_start_kernel_v1(ptr watch);
int stagg_end_kernel_v1(ptr watch, i64 fallback);
#pragma GCC visibility pop
