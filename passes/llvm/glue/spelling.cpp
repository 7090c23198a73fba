// How the source refers to a value, from debug information. src/nest/spelling.rs describes the answer.
#include "glue.h"
#include "types.h"
#include "version.h"

#include "llvm/BinaryFormat/Dwarf.h"
#include "llvm/IR/Module.h"
#include "llvm/Support/JSON.h"

using namespace llvm;

namespace {

// Loads that one path may go through.
const unsigned MaxHops = 6;

// A value is the thing at `path`, or else its address.
struct Described {
    std::string path;
    const DIType *type;
    bool isAddress;
};

// The variables in a global: one, unless it is a common block.
SmallVector<Member> variablesOf(const GlobalVariable &global) {
    SmallVector<DIGlobalVariableExpression *> variables;
    global.getDebugInfo(variables);
    SmallVector<Member> members;
    for (const DIGlobalVariableExpression *each : variables)
        if (int64_t offset; each->getExpression()->extractIfOffset(offset))
            members.push_back({each->getVariable()->getName(), uint64_t(offset), bare(each->getVariable()->getType())});
    stable_sort(members, [](const Member &a, const Member &b) { return a.offset < b.offset; });
    return members;
}

// Goes into the members that hold `offset`. Only a number, a pointer or the start of a descriptor will do at the end.
std::optional<Described> inside(Described whole, SmallVector<Member> members, uint64_t offset, StringRef dot) {
    for (; !members.empty(); members = membersOf(whole.type)) {
        auto member = find_if(reverse(members), [&](const Member &each) { return each.offset <= offset; });
        if (member == members.rend() || (member->name.empty() && member->offset > 0 && membersOf(member->type).empty()))
            return std::nullopt;
        if (!member->name.empty())
            whole.path += ((whole.path.empty() ? "" : dot) + member->name).str();
        whole.type = member->type, offset -= member->offset;
    }
    const DICompositeType *array = asArray(whole.type);
    if (offset > 0 || (array && !array->getRawDataLocation()))
        return std::nullopt;
    return Described{whole.path, whole.type, array != nullptr};
}

std::optional<Described> describe(const DbgVariableRecord &record) {
    ArrayRef<uint64_t> steps = record.getExpression()->getElements();
    bool isAddress =
        record.getType() != DbgVariableRecord::LocationType::Value || steps == ArrayRef<uint64_t>(dwarf::DW_OP_deref);
    StringRef name = record.getVariable()->getName();
    if (steps.size() > isAddress || name.starts_with(".") || name.starts_with("__"))
        return std::nullopt;
    return Described{name == "this" ? "" : name.str(), bare(record.getVariable()->getType()), isAddress};
}

std::optional<Described> describeLoad(LoadInst *load, StringRef dot, unsigned hops);

std::optional<Described> describe(Value *value, StringRef dot, unsigned hops = 0) {
    if (auto *global = dyn_cast<GlobalVariable>(value)) {
        SmallVector<Member> variables = variablesOf(*global);
        if (variables.empty())
            return std::nullopt;
        return variables.size() > 1 ? Described{"", nullptr, true}
                                    : Described{variables[0].name.str(), variables[0].type, true};
    }
    // The variables of inlined functions say less than where a value was loaded from.
    const DbgVariableRecord *record = firstVariableOf(value);
    std::optional<Described> variable = record ? describe(*record) : std::nullopt;
    if (variable && !record->getDebugLoc().getInlinedAt())
        return variable;
    auto *load = dyn_cast<LoadInst>(value);
    std::optional<Described> loaded = load && hops < MaxHops ? describeLoad(load, dot, hops) : std::nullopt;
    return loaded ? loaded : variable;
}

std::optional<Described> describeLoad(LoadInst *load, StringRef dot, unsigned hops) {
    APInt offset(load->getDataLayout().getIndexTypeSizeInBits(load->getPointerOperandType()), 0);
    Value *base = load->getPointerOperand()->stripAndAccumulateConstantOffsets(load->getDataLayout(), offset, true);
    std::optional<Described> whole = describe(base, dot, hops + 1);
    if (!whole || offset.isNegative())
        return std::nullopt;
    if (!whole->isAddress)
        whole->type = pointee(whole->type);
    auto *block = whole->type ? nullptr : dyn_cast<GlobalVariable>(base);
    return whole->type || block
               ? inside(*whole, block ? variablesOf(*block) : membersOf(whole->type), offset.getZExtValue(), dot)
               : std::nullopt;
}

json::Value arrayOf(const DIType *type, bool isFortran, json::Array dimensions = {});

json::Value recordOf(uint64_t bytes, ArrayRef<Member> members, bool isFortran) {
    json::Array fields;
    for (const Member &member : members)
        fields.push_back(json::Object{{"name", json::fixUTF8(member.name)},
                                      {"offset", member.offset},
                                      {"array", arrayOf(member.type, isFortran)}});
    return fields.empty() ? json::Value(nullptr) : json::Object{{"bytes", bytes}, {"fields", std::move(fields)}};
}

json::Value constantOf(DISubrange::BoundType bound) {
    auto *constant = dyn_cast_if_present<ConstantInt *>(bound);
    return constant ? json::Value(constant->getSExtValue()) : nullptr;
}

json::Value arrayOf(const DIType *type, bool isFortran, json::Array dimensions) {
    for (; asArray(type); type = bare(asArray(type)->getBaseType()))
        for (const DINode *element : asArray(type)->getElements())
            if (auto *range = dyn_cast_if_present<DISubrange>(element))
                dimensions.push_back(json::Object{{"first", constantOf(range->getLowerBound())},
                                                  {"length", constantOf(range->getCount())}});
    if (isFortran)
        std::reverse(dimensions.begin(), dimensions.end());
    json::Value record = type ? recordOf(type->getSizeInBits() / 8, membersOf(type), isFortran) : nullptr;
    return json::Object{{"dimensions", std::move(dimensions)}, {"record", std::move(record)}};
}

} // namespace

// The variable that was declared first is the one that the others were copied from.
const DbgVariableRecord *firstVariableOf(Value *value) {
    SmallVector<DbgVariableRecord *> records;
    if (!isa<Constant>(value))
        records = debugRecordsOf(value);
    auto declared = [](const DbgVariableRecord *record) {
        return std::tuple(record->getDebugLoc().getInlinedAt() != nullptr, record->getExpression()->getNumElements(),
                          record->getVariable()->getLine(), !record->getVariable()->isParameter(),
                          record->getVariable()->getName());
    };
    auto first = min_element(records, [&](auto *a, auto *b) { return declared(a) < declared(b); });
    if (first == records.end())
        return nullptr;
    // A reader would take an inlined function's name for the caller's own variable.
    auto isNamesake = [&](const auto *node) {
        auto *own = dyn_cast<DILocalVariable>(node);
        return own && own->getName() == (*first)->getVariable()->getName();
    };
    const DISubprogram *caller = (*first)->getDebugLoc()->getInlinedAtScope()->getSubprogram();
    bool misleads = (*first)->getDebugLoc().getInlinedAt() && any_of(caller->getRetainedNodes(), isNamesake);
    return misleads ? nullptr : *first;
}

// As JSON, or nothing if it is not known.
extern "C" void stagg_spelling(Value *value, bool isFortran, Sink *text) {
    std::optional<Described> found = describe(value, isFortran ? "%" : ".");
    if (!found || (found->path.empty() && !value->getType()->isPointerTy()))
        return;
    const DIType *element = found->isAddress ? found->type : pointee(found->type);
    uint64_t tables = 0;
    for (const DIType *inner = element; asArray(inner) || isPointer(inner);) {
        bool isTable = isPointer(inner);
        inner = isTable ? pointee(inner) : bare(asArray(inner)->getBaseType());
        if (isTable)
            tables++, element = inner;
    }
    // A pointer to rows has one dimension that its type does not declare.
    json::Array first;
    if (!isFortran && asArray(element) && (tables > 0 || !found->isAddress))
        first.push_back(json::Object{});
    json::Value array = arrayOf(element, isFortran, std::move(first));
    if (auto *block = found->type ? nullptr : dyn_cast<GlobalVariable>(value))
        (*array.getAsObject())["record"] =
            recordOf(block->getDataLayout().getTypeAllocSize(block->getValueType()), variablesOf(*block), isFortran);
    json::Value all =
        json::Object{{"path", json::fixUTF8(found->path)}, {"array", std::move(array)}, {"tables", tables}};
    stagg_append(text, Text::of(formatv("{0}", all).str()));
}
