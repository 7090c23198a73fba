// All that differs between the versions of LLVM that the plugin can be built for.
#pragma once

#include "llvm/Config/llvm-config.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Transforms/Utils/Cloning.h"
#if LLVM_VERSION_MAJOR >= 22
#include "llvm/Plugins/PassPlugin.h"
#else
#include "llvm/Passes/PassPlugin.h"
#endif

static_assert(LLVM_VERSION_MAJOR == 19 || LLVM_VERSION_MAJOR == 22, "STAGG builds for LLVM 19 and 22");

inline llvm::SmallVector<llvm::DbgVariableRecord *> debugRecordsOf(llvm::Value *value) {
    llvm::SmallVector<llvm::DbgVariableRecord *> records;
#if LLVM_VERSION_MAJOR >= 22
    llvm::findDbgUsers(value, records);
#else
    llvm::SmallVector<llvm::DbgVariableIntrinsic *> intrinsics;
    llvm::findDbgUsers(intrinsics, value, &records);
#endif
    return records;
}

// A copy that leaves no trace in the context.
inline llvm::BasicBlock *copyBlock(llvm::BasicBlock &block, llvm::ValueToValueMapTy &copies, llvm::Function *into) {
#if LLVM_VERSION_MAJOR >= 22
    return llvm::CloneBasicBlock(&block, copies, "", into, nullptr, /*MapAtoms=*/false);
#else
    return llvm::CloneBasicBlock(&block, copies, "", into);
#endif
}
