// What the Rust side and the C++ side call in each other. src/glue.rs mirrors it.
#pragma once

#include "llvm/ADT/StringRef.h"

// Bytes that the caller owns.
struct Text {
    const char *start;
    size_t length;

    llvm::StringRef view() const { return {start, length}; }
    static Text of(llvm::StringRef text) { return {text.data(), text.size()}; }
};

// A Rust vector of bytes, to be filled with stagg_append.
struct Sink;

extern "C" void stagg_append(Sink *sink, Text text);
