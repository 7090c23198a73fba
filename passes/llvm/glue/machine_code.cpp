// Code generation is most of what a kernel costs a build with a warm cache. So a function that refers to no symbol is
// cached as assembly, in a naked function. That is still IR, which every linker and link-time optimizer takes.
#include "kernels.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InlineAsm.h"
#include "llvm/IR/LegacyPassManager.h"
#include "llvm/MC/TargetRegistry.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Support/Regex.h"
#include "llvm/Target/TargetMachine.h"
#include "llvm/TargetParser/Triple.h"
#include "llvm/Transforms/Utils/Cloning.h"

using namespace llvm;

namespace {

// Module flags and conventions that change nothing inside such a function, or that make it refer to a symbol.
const StringRef HarmlessFlags[] = {"Debug Info Version",
                                   "Dwarf Version",
                                   "PIC Level",
                                   "PIE Level",
                                   "cf-protection-branch",
                                   "cf-protection-return",
                                   "debug-info-assignment-tracking",
                                   "frame-pointer",
                                   "openmp",
                                   "uwtable",
                                   "wchar_size"};
const StringRef HarmlessConventions[] = {"frame-pointer", "ssp", "sspstrong", "stack-protector-buffer-size"};

const StringRef BlockLabel = ".LBB";

// LLVM's options belong to the whole process, so they would reach other builds through the cache.
bool hasLlvmOptions() {
    return any_of(cl::getRegisteredOptions(), [](auto &entry) {
        return entry.second->getNumOccurrences() > 0 && !entry.second->ArgStr.starts_with("stagg-");
    });
}

bool isLeaf(const GlobalValue *value) {
    auto *function = dyn_cast<Function>(value);
    return function && !function->isDeclaration() && function->getReturnType()->isVoidTy() &&
           !function->hasMinSize() && !function->hasLocalLinkage();
}

// Empty if this compiler cannot print it.
std::string assemblyOfLeaves(const Module &kernels) {
    ValueToValueMapTy copies;
    std::unique_ptr<Module> leaves = CloneModule(kernels, copies, isLeaf);
    std::string error;
    const Target *target = TargetRegistry::lookupTarget(kernels.getTargetTriple(), error);
    std::unique_ptr<TargetMachine> machine(
        target ? target->createTargetMachine(kernels.getTargetTriple(), "", "", TargetOptions(), Reloc::PIC_)
               : nullptr);
    SmallString<0> text;
    raw_svector_ostream stream(text);
    legacy::PassManager passes;
    if (machine && !machine->addPassesToEmitFile(passes, stream, nullptr, CodeGenFileType::AssemblyFile))
        passes.run(*leaves);
    return text.str().str();
}

// Whether it is a block's label, a note on the frame, or an instruction on registers, numbers and such labels.
bool standsAlone(StringRef line) {
    static const Regex symbol("(^|[^%.{[:alnum:]_])[[:alpha:]_]|\\.[^L]|\\.L[^B]");
    auto [word, operands] = getToken(line);
    if (word.starts_with(".") || word.ends_with(":"))
        return word.starts_with(BlockLabel) || word.starts_with(".cfi_") || word == ".p2align";
    return !symbol.match(operands);
}

// As inline assembly, with labels of its own wherever it ends up. Empty unless each line stands alone.
std::string bodyOf(StringRef name, StringRef assembly) {
    StringRef text = assembly.split(("\n" + name + ":\n\t.cfi_startproc\n").str()).second.split(".Lfunc_end").first;
    std::string body;
    for (StringRef line : split(text, '\n')) {
        line = line.split('#').first.trim();
        if (!standsAlone(line))
            return "";
        body += line.empty() ? "" : join(split(join(split(line, '$'), "$$"), BlockLabel), ".L${:uid}_") + "\n";
    }
    return body;
}

void replaceBody(Function &function, StringRef body) {
    LLVMContext &context = function.getContext();
    AttrBuilder attributes(context);
    for (StringRef name : {"target-cpu", "target-features"})
        if (function.hasFnAttribute(name))
            attributes.addAttribute(function.getFnAttribute(name));
    for (Attribute::AttrKind kind : {Attribute::Naked, Attribute::NoInline, Attribute::NoUnwind})
        attributes.addAttribute(kind);
    // The body has notes on its frame, for which the table must be open.
    attributes.addUWTableAttr(UWTableKind::Async);
    function.dropAllReferences();
    function.setAttributes(AttributeList::get(context, AttributeList::FunctionIndex, attributes));
    IRBuilder<> builder(BasicBlock::Create(context, "", &function));
    builder.CreateCall(InlineAsm::get(FunctionType::get(builder.getVoidTy(), false), body, "~{memory}", true));
    builder.CreateUnreachable();
}

} // namespace

bool takesPlainMachineCode(const Module &host, AttributeSet conventions) {
    Triple triple(host.getTargetTriple());
    SmallVector<Module::ModuleFlagEntry> flags;
    host.getModuleFlagsMetadata(flags);
    return triple.getArch() == Triple::x86_64 && triple.isOSLinux() && !hasLlvmOptions() &&
           all_of(flags, [](auto &flag) { return is_contained(HarmlessFlags, flag.Key->getString()); }) &&
           all_of(conventions, [](Attribute each) { return is_contained(HarmlessConventions, nameOf(each)); });
}

void freezeLeaves(Module &kernels) {
    std::string assembly = assemblyOfLeaves(kernels);
    for (Function &function : kernels)
        if (std::string body = bodyOf(function.getName(), assembly); !body.empty())
            replaceBody(function, body);
}
