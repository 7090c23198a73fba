// The source's types, from debug information.
#pragma once

#include "llvm/IR/DebugInfoMetadata.h"

struct Member {
    llvm::StringRef name;
    uint64_t offset;
    const llvm::DIType *type;
};

// References count too.
bool isPointer(const llvm::DIType *type);
// Without its typedefs and qualifiers.
const llvm::DIType *bare(const llvm::DIType *type);
const llvm::DIType *pointee(const llvm::DIType *type);
const llvm::DICompositeType *asArray(const llvm::DIType *type);
// In the order of their offsets. Base classes have no name, nor have the members that a library keeps to itself.
llvm::SmallVector<Member> membersOf(const llvm::DIType *type);
