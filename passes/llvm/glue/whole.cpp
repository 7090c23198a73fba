// What handing over a whole function needs. src/whole/signature.rs describes a signature.
#include "glue.h"
#include "types.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/BinaryFormat/Dwarf.h"
#include "llvm/IR/DebugProgramInstruction.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Support/JSON.h"
#include "llvm/Support/Regex.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;

namespace {

// Types inside each other. A structure may point to its own kind.
const unsigned MaxTypeDepth = 8;
const size_t MaxLanes = 1 << 16;

json::Value kindOf(const DIType *type, SmallVector<const DIType *> outer = {}) {
    type = bare(type);
    uint64_t bytes = type ? type->getSizeInBits() / 8 : 0;
    json::Value unknown = json::Object{{"Unknown", bytes}};
    if (!type || outer.size() > MaxTypeDepth || is_contained(outer, type))
        return unknown;
    outer.push_back(type);
    if (isPointer(type))
        return json::Object{{"Pointer", kindOf(pointee(type), outer)}};
    auto *composite = dyn_cast<DICompositeType>(type);
    if (asArray(type) && !composite->getRawDataLocation())
        return json::Object{{"Array", json::Array{kindOf(composite->getBaseType(), outer), bytes}}};
    if (composite && type->getTag() == dwarf::DW_TAG_enumeration_type)
        return kindOf(composite->getBaseType(), outer);
    if (composite && type->getName().starts_with("vector<") && bytes == 24)
        for (const DITemplateParameter *first : composite->getTemplateParams())
            return json::Object{{"Vector", kindOf(first->getType(), outer)}};
    if (auto *number = dyn_cast<DIBasicType>(type); number && membersOf(type).empty()) {
        bool isFloat = number->getEncoding() == dwarf::DW_ATE_float;
        if (bytes > 8 || !isPowerOf2_64(bytes) || (isFloat && bytes < 4))
            return unknown;
        bool isUnsigned = number->getSignedness() != DIBasicType::Signedness::Signed && !isFloat;
        std::string name = (isFloat ? "F" : "I") + utostr(8 * bytes);
        return json::Object{{"Number", json::Object{{"ty", name}, {"is_unsigned", isUnsigned}}}};
    }
    json::Array fields;
    for (const Member &member : membersOf(type))
        fields.push_back(json::Array{json::fixUTF8(member.name), member.offset, kindOf(member.type, outer)});
    return fields.empty() ? unknown : json::Object{{"Record", json::Array{bytes, std::move(fields)}}};
}

struct Parameter {
    std::string name;
    const DIType *type;
};

SmallVector<Parameter> parametersOf(Function &function) {
    const DISubprogram *source = function.getSubprogram();
    SmallVector<Parameter> parameters;
    for (unsigned nth = 1; nth < source->getType()->getTypeArray().size(); nth++)
        parameters.push_back({"argument" + utostr(nth), source->getType()->getTypeArray()[nth]});
    auto note = [&](const DILocalVariable *variable) {
        unsigned nth = variable ? variable->getArg() : 0;
        if (nth > 0 && nth <= parameters.size() && variable->getScope() == source && !variable->getName().empty())
            parameters[nth - 1] = {variable->getName().str(), variable->getType()};
    };
    for (const auto *node : source->getRetainedNodes())
        note(dyn_cast<DILocalVariable>(node));
    for (Instruction &step : instructions(function))
        for (DbgVariableRecord &record : filterDbgVars(step.getDbgRecordRange()))
            note(record.getVariable());
    return parameters;
}

// The arguments of a call, from the address of each parameter of the source. False if they do not add up.
bool loadArguments(Function &function, bool isFortran, function_ref<Value *(unsigned)> slot, IRBuilder<> &builder,
                   SmallVector<Value *> &arguments) {
    SmallVector<Parameter> parameters = parametersOf(function);
    if (function.hasStructRetAttr())
        arguments.push_back(slot(parameters.size()));
    for (auto [nth, parameter] : enumerate(parameters)) {
        const DIType *type = bare(parameter.type);
        if (!type || arguments.size() == function.arg_size())
            return false;
        bool isRecord = !isFortran && isa<DICompositeType>(type) && !asArray(type) &&
                        type->getTag() != dwarf::DW_TAG_enumeration_type;
        uint64_t bytes = isRecord ? type->getSizeInBits() / 8 : 1;
        Argument *first = function.getArg(arguments.size());
        bool isCopy = first->hasByValAttr() || (isRecord && (type->isTypePassByReference() || bytes > 16));
        if (isCopy && first->getType()->isPointerTy()) {
            arguments.push_back(slot(nth));
            continue;
        }
        // A small structure comes in registers, a word in each.
        for (uint64_t at = 0; at < bytes && arguments.size() < function.arg_size();) {
            Type *part = function.getArg(arguments.size())->getType();
            Value *address = builder.CreateConstGEP1_64(builder.getInt8Ty(), slot(nth), at);
            Value *loaded =
                builder.CreateAlignedLoad(part->isIntegerTy(1) ? builder.getInt8Ty() : part, address, Align(1));
            arguments.push_back(builder.CreateTruncOrBitCast(loaded, part));
            at += alignTo(function.getDataLayout().getTypeAllocSize(part), 8);
        }
    }
    return arguments.size() == function.arg_size();
}

void runPasses(Module &module, StringRef pipeline) {
    LoopAnalysisManager loops;
    FunctionAnalysisManager functions;
    CGSCCAnalysisManager callGraph;
    ModuleAnalysisManager modules;
    PassBuilder builder;
    builder.registerLoopAnalyses(loops);
    builder.registerFunctionAnalyses(functions);
    builder.registerCGSCCAnalyses(callGraph);
    builder.registerModuleAnalyses(modules);
    builder.crossRegisterProxies(loops, functions, callGraph, modules);
    ModulePassManager passes;
    cantFail(builder.parsePassPipeline(passes, pipeline));
    passes.run(module, modules);
}

bool addLanes(Constant *value, uint64_t offset, const DataLayout &layout, SmallVector<uint64_t> &pairs) {
    Type *type = value->getType();
    if (!type->isAggregateType() && !type->isVectorTy()) {
        pairs.append({offset, reinterpret_cast<uint64_t>(value)});
        return pairs.size() < 2 * MaxLanes;
    }
    auto *record = dyn_cast<StructType>(type);
    auto *vector = dyn_cast<FixedVectorType>(type);
    if (type->isScalableTy())
        return false;
    uint64_t count = record   ? record->getNumElements()
                     : vector ? vector->getNumElements()
                              : type->getArrayNumElements();
    for (uint64_t nth = 0; nth < count; nth++) {
        Constant *part = value->getAggregateElement(nth);
        if (!part)
            return false;
        uint64_t at = record ? layout.getStructLayout(record)->getElementOffset(nth)
                             : layout.getTypeAllocSize(part->getType()) * nth;
        if (!addLanes(part, offset + at, layout, pairs))
            return false;
    }
    return true;
}

void appendWords(Sink *sink, ArrayRef<uint64_t> words) {
    stagg_append(sink, {reinterpret_cast<const char *>(words.data()), 8 * words.size()});
}

} // namespace

extern "C" {

// Nothing without debug information.
void stagg_signature(Function *function, bool isFortran, Sink *text) {
    const DISubprogram *source = function->getSubprogram();
    if (!source || !source->getType())
        return;
    json::Array parameters;
    for (auto [nth, parameter] : enumerate(parametersOf(*function))) {
        json::Value kind = kindOf(parameter.type);
        if (isFortran && nth < function->arg_size() && function->getArg(nth)->getType()->isPointerTy())
            kind = json::Object{{"Pointer", std::move(kind)}};
        parameters.push_back(json::Array{json::fixUTF8(parameter.name), std::move(kind)});
    }
    auto types = source->getType()->getTypeArray();
    json::Value signature =
        json::Object{{"parameters", std::move(parameters)}, {"result", kindOf(types.size() ? types[0] : nullptr)}};
    stagg_append(text, Text::of(formatv("{0}", signature).str()));
}

DILocation *stagg_function_location(Function *function, bool end) {
    DISubprogram *source = function->getSubprogram();
    if (!source)
        return nullptr;
    unsigned line = source->getLine();
    for (Instruction &step : instructions(function))
        if (const DILocation *own = step.getDebugLoc().get(); end && own && own->getFile() == source->getFile())
            line = std::max(line, own->getLine());
    return DILocation::get(function->getContext(), line, 1, source);
}

// Adds `void name(void **slots)`, which calls the function, and drops all that this does not need.
bool stagg_add_entry(Function *function, bool isFortran, Text name) {
    Module &module = *function->getParent();
    IRBuilder<> builder(module.getContext());
    Function *entry = Function::Create(FunctionType::get(builder.getVoidTy(), {builder.getPtrTy()}, false),
                                       GlobalValue::ExternalLinkage, name.view(), module);
    builder.SetInsertPoint(BasicBlock::Create(module.getContext(), "", entry));
    auto slot = [&](unsigned nth) -> Value * {
        Type *pointer = builder.getPtrTy();
        return builder.CreateLoad(pointer, builder.CreateConstGEP1_64(pointer, entry->getArg(0), nth));
    };
    SmallVector<Value *> arguments;
    if (function->isVarArg() || !loadArguments(*function, isFortran, slot, builder, arguments)) {
        entry->eraseFromParent();
        return false;
    }
    for (StringRef attribute : {"target-cpu", "target-features"})
        if (function->hasFnAttribute(attribute))
            entry->addFnAttr(function->getFnAttribute(attribute));
    CallInst *call = builder.CreateCall(function, arguments);
    call->setCallingConv(function->getCallingConv());
    call->setAttributes(function->getAttributes().removeFnAttributes(module.getContext()));
    call->setIsNoInline();
    if (!call->getType()->isVoidTy()) {
        Value *result = call->getType()->isIntegerTy(1) ? builder.CreateZExt(call, builder.getInt8Ty()) : call;
        builder.CreateAlignedStore(result, slot(parametersOf(*function).size()), Align(1));
    }
    builder.CreateRetVoid();

    for (GlobalVariable &list : make_early_inc_range(module.globals()))
        if (list.hasAppendingLinkage())
            list.eraseFromParent();
    for (GlobalValue &other : module.global_values()) {
        if (&other == entry || other.isDeclaration())
            continue;
        other.setLinkage(GlobalValue::InternalLinkage);
        if (auto *object = dyn_cast<GlobalObject>(&other))
            object->setComdat(nullptr);
    }
    runPasses(module, "globaldce");
    return true;
}

bool stagg_is_library(Function *function) {
    return Regex("^_Z+N?[KRO]*(St|Sa|9__gnu_cxx|nw|dl)").match(function->getName());
}

// In registers, and without the code that constant arguments rule out. Its loops and branches are still the source's.
Module *stagg_simplified_copy(Module *module) {
    std::unique_ptr<Module> copy = CloneModule(*module);
    // Code that has been dropped may change them.
    for (GlobalVariable &variable : copy->globals())
        if (!variable.isConstant())
            variable.setLinkage(GlobalValue::ExternalLinkage);
    for (Function &function : *copy) {
        if (!stagg_is_library(&function))
            continue;
        function.removeFnAttr(Attribute::AlwaysInline);
        function.addFnAttr(Attribute::NoInline);
    }
    runPasses(*copy, "always-inline,function(mem2reg,lower-expect),ipsccp,function(lower-constant-intrinsics,dce)");
    return copy.release();
}

// The offset of each scalar in a value, and that scalar if the value is a constant, or else a zero of its type.
bool stagg_lanes(Module *module, Value *value, Sink *sink) {
    SmallVector<uint64_t> pairs;
    Type *type = value->getType();
    if (!type->isSized() || type->isTargetExtTy() || type->isX86_AMXTy())
        return type->isVoidTy();
    auto *constant = isa<Constant>(value) ? cast<Constant>(value) : Constant::getNullValue(type);
    bool isWhole = addLanes(constant, 0, module->getDataLayout(), pairs);
    appendWords(sink, pairs);
    return isWhole;
}

// For an `extractvalue` or an `insertvalue`.
uint64_t stagg_member_offset(Instruction *step) {
    auto *taking = dyn_cast<ExtractValueInst>(step);
    IRBuilder<> builder(step->getContext());
    SmallVector<Value *> indices = {builder.getInt32(0)};
    for (unsigned index : taking ? taking->getIndices() : cast<InsertValueInst>(step)->getIndices())
        indices.push_back(builder.getInt32(index));
    return step->getDataLayout().getIndexedOffsetInType(step->getOperand(0)->getType(), indices);
}

// 0 unless the callee gets a copy of what the argument points to.
uint64_t stagg_copied_bytes(CallBase *call, unsigned argument) {
    Type *type = call->getParamByValType(argument);
    return type ? call->getDataLayout().getTypeAllocSize(type).getFixedValue() : 0;
}

void stagg_case_values(SwitchInst *choice, Sink *values) {
    for (auto each : choice->cases())
        appendWords(values, {each.getCaseValue()->getValue().getLimitedValue()});
}
}
