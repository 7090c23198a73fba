#!/bin/sh
# Usage: classic.sh ROOT STEM FLAGS   Prints each kernel's trace, and fails if its checksum differs from clang's.
set -e
export LC_ALL=C STAGG_TRACE=1
for source in "$1"/benchmarks/speed/classic/*.c; do
    # shellcheck disable=SC2086 # FLAGS is several words
    clang $3 "$source" "$2.timer.o" -lm -o "$2.plain" && clang $3 -g -fpass-plugin="$PLUGIN" "$source" "$2.timer.o" -lm -o "$2.fast"
    expected=$("$2.plain" 131 0)
    actual=$("$2.fast" 131 0 2>"$2.trace")
    [ "${expected%% *}" = "${actual%% *}" ]
    sed "s/^stagg: kernel:/$(basename "$source" .c):/" "$2.trace"
done
