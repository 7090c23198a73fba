// The questions and changes that LLVM's C API lacks.
#include "glue.h"
#include "version.h"

#include "llvm/ADT/SetVector.h"
#include "llvm/ADT/SmallString.h"
#include "llvm/Analysis/LoopInfo.h"
#include "llvm/Analysis/OptimizationRemarkEmitter.h"
#include "llvm/Analysis/ValueTracking.h"
#include "llvm/Demangle/Demangle.h"
#include "llvm/IR/DebugInfo.h"
#include "llvm/IR/DiagnosticInfo.h"
#include "llvm/IR/Dominators.h"
#include "llvm/IR/Module.h"
#include "llvm/Support/Path.h"
#include "llvm/Transforms/Utils/Cloning.h"
#include "llvm/Transforms/Utils/LoopSimplify.h"
#include "llvm/Transforms/Utils/LoopUtils.h"

using namespace llvm;

static const char *const Marks[] = {"stagg.fallback", "stagg.skipped", "stagg.unlisted"};

struct Loops {
    DominatorTree dominators;
    LoopInfo info;

    explicit Loops(Function &function) : dominators(function), info(dominators) {}
};

extern "C" {

Loops *stagg_find_loops(Function *function) { return new Loops(*function); }

// 0 unless `header` is that of an outermost loop.
unsigned stagg_nest_depth(Loops *loops, BasicBlock *header) {
    const Loop *outermost = loops->info.getLoopFor(header);
    unsigned depth = 0;
    if (outermost && outermost->isOutermost() && outermost->getHeader() == header)
        for (const Loop *loop : outermost->getLoopsInPreorder())
            depth = std::max(depth, loop->getLoopDepth());
    return depth;
}

// A copy that shares the function's debug information, and so must be erased before anything verifies the module.
Function *stagg_copy(Function *function) {
    Function *copy = Function::Create(function->getFunctionType(), GlobalValue::PrivateLinkage,
                                      function->getAddressSpace(), "", function->getParent());
    copy->setAttributes(function->getAttributes());
    if (function->hasPersonalityFn())
        copy->setPersonalityFn(function->getPersonalityFn());
    ValueToValueMapTy copies;
    for (auto [argument, copied] : zip(function->args(), copy->args())) {
        copied.setName(argument.getName());
        copies[&argument] = &copied;
    }
    SmallVector<BasicBlock *> blocks;
    for (BasicBlock &block : *function)
        copies[&block] = blocks.emplace_back(copyBlock(block, copies, copy));
    remapInstructionsInBlocks(blocks, copies);
    return copy;
}

// Gives each loop a preheader, one latch, and exits whose phis hold all that is used after it.
Loops *stagg_simplify_loops(Function *function) {
    auto *loops = new Loops(*function);
    for (Loop *loop : SmallVector<Loop *>(loops->info.begin(), loops->info.end()))
        simplifyLoop(loop, &loops->dominators, &loops->info, nullptr, nullptr, nullptr, false);
    for (Loop *loop : loops->info)
        formLCSSARecursively(*loop, loops->dominators, &loops->info, nullptr);
    return loops;
}

void stagg_free_loops(Loops *loops) { delete loops; }

// Flang notes no range with a loop. Its lines are then those of its instructions.
DILocation *stagg_loop_location(Loops *loops, BasicBlock *header, bool end) {
    const Loop *loop = loops->info.getLoopFor(header);
    Loop::LocRange range = loop ? loop->getLocRange() : Loop::LocRange();
    DILocation *start = range.getStart().get(), *found = (end ? range.getEnd() : range.getStart()).get();
    if (!start || start != range.getEnd().get())
        return found;
    for (const BasicBlock *block : loop->blocks())
        for (const Instruction &step : *block) {
            DILocation *own = step.getDebugLoc().get();
            if (!own || !own->getLine() || own->getInlinedAt() != start->getInlinedAt() ||
                own->getFile() != start->getFile())
                continue;
            bool repeats = step.isTerminator() && loop->isLoopLatch(block);
            if (end ? own->getLine() > found->getLine() : repeats && own->getLine() < found->getLine())
                found = own;
        }
    return found;
}

void stagg_location_file(DILocation *location, Sink *file) {
    SmallString<128> path(location->getFilename());
    if (sys::path::is_relative(path))
        sys::path::append(path = location->getDirectory(), location->getFilename());
    sys::path::remove_dots(path);
    stagg_append(file, Text::of(path));
}

// Nothing unless the place has been inlined.
void stagg_inlined_function(DILocation *location, Sink *name) {
    const DISubprogram *function = location->getScope()->getSubprogram();
    StringRef symbol = function->getLinkageName();
    if (location->getInlinedAt())
        stagg_append(name, Text::of(symbol.empty() ? function->getName().str() : demangle(symbol)));
}

bool stagg_loop_contains(Loops *loops, BasicBlock *header, BasicBlock *block) {
    const Loop *loop = loops->info.getLoopFor(header);
    return loop && loop->getHeader() == header && loop->contains(block);
}

double stagg_loop_work(Loops *loops, BasicBlock *header) {
    const Loop *loop = loops->info.getLoopFor(header);
    return loop ? workOf(*loop, loops->info) : 0;
}

Instruction *stagg_first_free_place(BasicBlock *block) { return &*block->getFirstInsertionPt(); }

bool stagg_has_mark(Loops *loops, BasicBlock *block, unsigned mark) {
    const Loop *loop = loops->info.getLoopFor(block);
    return loop && loop->getHeader() == block && findOptionMDForLoop(loop, Marks[mark]);
}

void stagg_mark_nest(Loops *loops, BasicBlock *header, unsigned mark) {
    for (Loop *loop : loops->info.getLoopFor(header)->getLoopsInPreorder())
        addStringMetadataToLoop(loop, Marks[mark], 1);
}

void stagg_mark_all_loops(Function *function, unsigned mark) {
    Loops loops(*function);
    for (Loop *loop : loops.info)
        stagg_mark_nest(&loops, loop->getHeader(), mark);
}

// Clang lists annotations in one global, as structures that start with the function and the text.
bool stagg_is_annotated(Function *function, Text text) {
    if (!function->getParent()->getNamedGlobal("llvm.global.annotations"))
        return false;
    return any_of(function->users(), [&](const User *user) {
        StringRef found;
        return isa<ConstantStruct>(user) && user->getNumOperands() > 1 &&
               getConstantStringInfo(user->getOperand(1), found) && found == text.view();
    });
}

void stagg_qualified_name(Function *function, Sink *name) {
    std::string symbol = function->getName().str();
    ItaniumPartialDemangler demangler;
    char *qualified = demangler.partialDemangle(symbol.c_str()) ? nullptr : demangler.getFunctionName(nullptr, nullptr);
    stagg_append(name, Text::of(qualified ? qualified : symbol.c_str()));
    std::free(qualified);
}

// Moves the terminator to a new block, which it returns, and leaves the old block without one.
BasicBlock *stagg_split_off_terminator(BasicBlock *block) {
    BasicBlock *tail = block->splitBasicBlock(block->getTerminator(), "stagg.original");
    block->getTerminator()->eraseFromParent();
    return tail;
}

// Kernels allocate memory, and read back what they have written. What was inferred of the function has spread to its
// callers and their calls, so it goes from all of them.
void stagg_forget_effects(Function *rewritten) {
    auto forget = [](auto &owner, unsigned arguments) {
        for (auto kind : {Attribute::Memory, Attribute::NoFree, Attribute::NoRecurse, Attribute::NoSync})
            owner.removeFnAttr(kind);
        for (unsigned position = 0; position < arguments; position++)
            owner.removeParamAttr(position, Attribute::WriteOnly);
    };
    SetVector<Value *> reaching;
    reaching.insert(rewritten);
    for (size_t next = 0; next < reaching.size(); next++) {
        Value *callee = reaching[next];
        if (auto *function = dyn_cast<Function>(callee))
            forget(*function, function->arg_size());
        for (User *user : callee->users()) {
            if (auto *call = dyn_cast<CallBase>(user)) {
                forget(*call, call->arg_size());
                reaching.insert(call->getFunction());
            } else if (isa<GlobalAlias>(user)) {
                reaching.insert(user);
            }
        }
    }
}

bool stagg_has_address_taken_block(Function *function) {
    return any_of(*function, [](const BasicBlock &block) { return block.hasAddressTaken(); });
}

bool stagg_is_scalable(Type *type) { return type->isScalableTy(); }

bool stagg_call_may_be_builtin(CallBase *call) { return !call->isNoBuiltin() && !call->isStrictFP(); }

bool stagg_call_accesses_memory(CallBase *call) { return !call->doesNotAccessMemory(); }

void stagg_source_name(Value *value, Sink *name) {
    const DbgVariableRecord *first = firstVariableOf(value);
    if (first && !first->getExpression()->isComplex())
        stagg_append(name, Text::of(first->getVariable()->getName()));
    else if (!isa<Instruction>(value) || isa<AllocaInst>(value))
        stagg_append(name, Text::of(demangle(value->getName())));
}

bool stagg_remarks_are_wanted(Function *function) {
    return OptimizationRemarkEmitter::allowExtraAnalysis(*function, "stagg");
}

void stagg_remark(Function *function, DILocation *location, bool is_lifted, Text message) {
    DiagnosticLocation where = location ? DiagnosticLocation(DebugLoc(location)) : function->getSubprogram();
    BasicBlock *region = &function->getEntryBlock();
    if (is_lifted)
        function->getContext().diagnose(OptimizationRemark("stagg", "Lifted", where, region) << message.view());
    else
        function->getContext().diagnose(OptimizationRemarkMissed("stagg", "Missed", where, region) << message.view());
}

bool stagg_has_local_symbol(Module *module, Text name) {
    const GlobalValue *found = module->getNamedValue(name.view());
    return found && found->hasLocalLinkage();
}

void stagg_error(Module *module, Text message) { module->getContext().emitError(message.view()); }
}
