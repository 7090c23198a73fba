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

namespace llvm {
class DbgVariableRecord;
class Loop;
class LoopInfo;
class Value;
} // namespace llvm

// The source's variable for a value, or null.
const llvm::DbgVariableRecord *firstVariableOf(llvm::Value *value);
// A guess at the arithmetic in a loop, over all iterations of the loops around it too.
double workOf(const llvm::Loop &loop, const llvm::LoopInfo &loops);
