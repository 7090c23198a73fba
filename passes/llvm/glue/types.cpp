#include "types.h"

#include "llvm/BinaryFormat/Dwarf.h"

using namespace llvm;

bool isPointer(const DIType *type) {
    return type &&
           is_contained({dwarf::DW_TAG_pointer_type, dwarf::DW_TAG_reference_type, dwarf::DW_TAG_rvalue_reference_type},
                        type->getTag());
}

const DIType *bare(const DIType *type) {
    while (isa_and_present<DIDerivedType>(type) && !isPointer(type))
        type = cast<DIDerivedType>(type)->getBaseType();
    return type;
}

const DIType *pointee(const DIType *type) {
    return isPointer(bare(type)) ? bare(cast<DIDerivedType>(bare(type))->getBaseType()) : nullptr;
}

const DICompositeType *asArray(const DIType *type) {
    return type && type->getTag() == dwarf::DW_TAG_array_type ? cast<DICompositeType>(type) : nullptr;
}

SmallVector<Member> membersOf(const DIType *type) {
    SmallVector<Member> members;
    if (auto *number = dyn_cast_if_present<DIBasicType>(type);
        number && number->getEncoding() == dwarf::DW_ATE_complex_float)
        return {{"re", 0, nullptr}, {"im", number->getSizeInBits() / 16, nullptr}};
    auto *record = dyn_cast_if_present<DICompositeType>(type);
    for (const DINode *element : record && !asArray(record) ? record->getElements() : DINodeArray()) {
        auto *member = dyn_cast_if_present<DIDerivedType>(element);
        if (!member || member->isStaticMember() || member->isBitField())
            continue;
        StringRef name = member->getName();
        const DIType *own = bare(member->getBaseType());
        if (member->getTag() == dwarf::DW_TAG_member)
            members.push_back(
                {name.starts_with("__") || name.starts_with("_M_") ? "" : name, member->getOffsetInBits() / 8, own});
        else if (member->getTag() == dwarf::DW_TAG_inheritance && !membersOf(own).empty())
            members.push_back({"", member->getOffsetInBits() / 8, own});
    }
    stable_sort(members, [](const Member &a, const Member &b) { return a.offset < b.offset; });
    return members;
}
