// The last changes to the code of kernels.
#include "kernels.h"

#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/VectorUtils.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/TargetParser/Triple.h"
#include "llvm/Transforms/Scalar/EarlyCSE.h"
#include "llvm/Transforms/Scalar/SROA.h"
#include "llvm/Transforms/Scalar/SimplifyCFG.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;

namespace {

// A link-time optimizer would try again where vectorizing failed, and warn.
void dropLoopHints(Function &function) {
    for (BasicBlock &block : function) {
        MDNode *loop = block.getTerminator()->getMetadata(LLVMContext::MD_loop);
        if (loop && findOptionMDForLoopID(loop, "llvm.loop.vectorize.enable"))
            block.getTerminator()->setMetadata(LLVMContext::MD_loop, nullptr);
    }
}

// On x86, two floats are computed in a register of four, whose other lanes can raise exceptions. They go one by one.
void splitShortVectors(Function &function) {
    for (Instruction &whole : make_early_inc_range(instructions(function))) {
        auto *call = dyn_cast<IntrinsicInst>(&whole);
        bool computes = call ? isTriviallyVectorizable(call->getIntrinsicID())
                             : isa<BinaryOperator, FCmpInst, FPToSIInst, FPToUIInst>(whole);
        auto *type = computes ? dyn_cast<FixedVectorType>(whole.getOperand(0)->getType()) : nullptr;
        if (!type || !type->getElementType()->isFloatTy() || type->getNumElements() >= 4)
            continue;
        IRBuilder<> builder(&whole);
        Type *scalar = whole.getType()->getScalarType();
        Value *result = PoisonValue::get(whole.getType());
        for (uint64_t lane = 0; lane < type->getNumElements(); lane++) {
            SmallVector<Value *> arguments;
            for (Value *operand : call ? call->args() : whole.operands())
                arguments.push_back(operand->getType()->isVectorTy() ? builder.CreateExtractElement(operand, lane)
                                                                     : operand);
            Value *part = nullptr;
            if (call) {
                part = builder.CreateIntrinsic(scalar, call->getIntrinsicID(), arguments);
            } else {
                Instruction *copy = whole.clone();
                copy->mutateType(scalar);
                for (auto [position, argument] : enumerate(arguments))
                    copy->setOperand(position, argument);
                part = builder.Insert(copy);
            }
            result = builder.CreateInsertElement(result, part, lane);
        }
        whole.replaceAllUsesWith(result);
        whole.eraseFromParent();
    }
}

// Each function costs code and compile time, so one with a single call goes back to its caller.
bool inlineIfCalledOnce(Function &function) {
    auto *call = function.hasOneUse() ? dyn_cast<CallInst>(function.user_back()) : nullptr;
    InlineFunctionInfo info;
    return call && call->getCalledFunction() == &function &&
           InlineFunction(*call, info, true, nullptr, false).isSuccess();
}

// More instructions than this stay `optnone`: their code is a tenth larger, and takes a third less time to generate.
const size_t MaxMinimized = 2000;

// Code that only guards and calls kernels gets these few passes. The whole pipeline takes ten times as long on it, and
// leaves it no smaller.
void compact(Module &kernels) {
    for (Function &function : make_early_inc_range(kernels))
        if (function.hasOptNone() && inlineIfCalledOnce(function))
            function.eraseFromParent();
    LoopAnalysisManager loops;
    FunctionAnalysisManager functions;
    CGSCCAnalysisManager callGraph;
    ModuleAnalysisManager modules;
    PassBuilder builder;
    builder.registerFunctionAnalyses(functions);
    builder.registerModuleAnalyses(modules);
    builder.crossRegisterProxies(loops, functions, callGraph, modules);
    FunctionPassManager passes;
    passes.addPass(SROAPass(SROAOptions::PreserveCFG));
    passes.addPass(EarlyCSEPass());
    passes.addPass(
        SimplifyCFGPass(SimplifyCFGOptions().speculateBlocks(false).needCanonicalLoops(false).bonusInstThreshold(0)));
    SmallVector<Function *> compacted;
    size_t instructions = 0;
    for (Function &function : kernels) {
        if (!function.hasOptNone())
            continue;
        passes.run(function, functions);
        compacted.push_back(&function);
        instructions += function.getInstructionCount();
    }
    if (instructions > MaxMinimized)
        return;
    for (Function *function : compacted) {
        function->removeFnAttr(Attribute::OptimizeNone);
        function->addFnAttr(Attribute::OptimizeForSize);
        function->addFnAttr(Attribute::MinSize);
    }
}

} // namespace

void finishCode(Module &kernels) {
    compact(kernels);
    for (Function &function : kernels) {
        dropLoopHints(function);
        if (Triple(kernels.getTargetTriple()).isX86())
            splitShortVectors(function);
    }
}
