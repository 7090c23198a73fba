// The functions that rewritten nests call, until they are linked in.
#pragma once

#include "llvm/IR/Module.h"
#include <string>
#include <vector>

struct Kernels {
    // Bitcode, and the attributes to give its functions.
    std::vector<std::pair<std::string, llvm::AttributeSet>> modules;

    // Returns whether there were any.
    bool linkInto(llvm::Module &host);
};
