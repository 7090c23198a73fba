// Guesses how much a loop computes, so that a report can rank it without a profile.
#include "glue.h"

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/IR/IntrinsicInst.h"

using namespace llvm;

namespace {

const double UsualTrips = 100, MaxTrips = 1e6;

double tripsOf(const Loop &loop) {
    const ICmpInst *test = loop.getLatchCmpInst();
    auto *bound = test ? dyn_cast<ConstantInt>(test->getOperand(1)) : nullptr;
    double trips = bound ? bound->getValue().signedRoundToDouble() : 0;
    return trips > 1 && trips <= MaxTrips ? trips : UsualTrips;
}

bool isElement(const Value *value, const Loop &loop) {
    while (auto *conversion = dyn_cast<CastInst>(value))
        value = conversion->getOperand(0);
    auto *load = dyn_cast<LoadInst>(value);
    return load && !loop.isLoopInvariant(load->getPointerOperand());
}

bool isStored(const Value &value) {
    return any_of(value.users(), [&](const User *user) {
        auto *store = dyn_cast<StoreInst>(user);
        return store ? store->getValueOperand() == &value && isa<GetElementPtrInst>(store->getPointerOperand())
                     : isa<CastInst>(user) && isStored(*user);
    });
}

// On floats, or on integers that come from an array or go to one. Counters and addresses are no arithmetic.
bool isArithmetic(const Instruction &step, const Loop &loop) {
    auto isFloat = [](const Value *value) { return value->getType()->isFPOrFPVectorTy(); };
    if (isa<FCmpInst>(step) || (isa<BinaryOperator, CallInst>(step) && isFloat(&step)))
        return any_of(step.operands(), isFloat);
    return isa<BinaryOperator, MinMaxIntrinsic>(step) &&
           (isStored(step) || any_of(step.operands(), [&](const Value *operand) { return isElement(operand, loop); }));
}

} // namespace

double workOf(const Loop &loop, const LoopInfo &loops) {
    double work = 0;
    for (const BasicBlock *block : loop.blocks()) {
        double steps = count_if(*block, [&](const Instruction &step) { return isArithmetic(step, loop); });
        for (const Loop *around = loops.getLoopFor(block); around; around = around->getParentLoop())
            steps *= tripsOf(*around);
        work += steps;
    }
    return std::min(work, 1e100);
}
