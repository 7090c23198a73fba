// The functions that rewritten nests call, from clang's bitcode until they are linked in.
#pragma once

#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"
#include <string>
#include <vector>

struct Kernels {
    // Finished bitcode.
    std::vector<std::string> modules;
    // Whether the pipeline leaves kernels as they are once they are linked in, and the code generator is the usual one.
    bool isPlainPipeline = false;

    // Returns whether there were any.
    bool linkInto(llvm::Module &host);
};

// Null if it cannot be read.
std::unique_ptr<llvm::Module> parse(llvm::StringRef bitcode, llvm::LLVMContext &context);
std::string bitcodeOf(const llvm::Module &module);
llvm::StringRef nameOf(llvm::Attribute attribute);

// Mends what clang has optimized, and gives the few passes that it needs to what clang has left alone.
void finishCode(llvm::Module &kernels);

// Whether nothing in this build but the kernels' own attributes bears on their machine code.
bool takesPlainMachineCode(const llvm::Module &host, llvm::AttributeSet conventions);

// The same for the code generator that `builder` serves.
bool hasPlainGenerator(llvm::PassBuilder &builder);

// Replaces the body of each function that allows it by its machine code, which a build only assembles.
void freeze(llvm::Module &kernels);
