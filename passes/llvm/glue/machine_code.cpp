// Code generation is most of what a kernel costs a build with a warm cache. So each function is cached as assembly, in
// a naked function. That is still IR, which every linker and link-time optimizer takes.
#include "kernels.h"

#include "llvm/ADT/StringExtras.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InlineAsm.h"
#include "llvm/IR/LegacyPassManager.h"
#include "llvm/MC/MCAsmInfo.h"
#include "llvm/MC/TargetRegistry.h"
#include "llvm/Support/CommandLine.h"
#include "llvm/Target/TargetMachine.h"
#include "llvm/TargetParser/Triple.h"

using namespace llvm;

namespace {

// Module flags and conventions that change nothing inside a function, or that make it call what the module lacks.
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

// Labels of blocks, and of constants.
const StringRef LocalLabels[] = {".LBB", ".LCPI"};
const StringRef AddedCalls[] = {"memcpy", "memmove", "memset"};
const StringRef Directives[] = {".p2align", ".byte", ".short", ".long", ".quad", ".zero"};

// LLVM's options belong to the whole process, so they would reach other builds through the cache.
bool hasLlvmOptions() {
    return any_of(cl::getRegisteredOptions(), [](auto &entry) {
        return entry.second->getNumOccurrences() > 0 && !entry.second->ArgStr.starts_with("stagg-");
    });
}

// Empty if this compiler cannot print it.
std::string assemblyOf(const Module &kernels) {
    // In a context of its own, the copy adds nothing to the build's remarks.
    LLVMContext context;
    std::string bitcode = bitcodeOf(kernels);
    std::unique_ptr<Module> copy = parse(bitcode, context);
    std::string error;
    const Target *target = TargetRegistry::lookupTarget(kernels.getTargetTriple(), error);
    if (!target || !target->hasMCAsmParser())
        return "";
    std::unique_ptr<TargetMachine> machine(
        target->createTargetMachine(kernels.getTargetTriple(), "", "", TargetOptions(), Reloc::PIC_));
    SmallString<0> text;
    raw_svector_ostream stream(text);
    legacy::PassManager passes;
    if (machine && !machine->addPassesToEmitFile(passes, stream, nullptr, CodeGenFileType::AssemblyFile))
        passes.run(*copy);
    return text.str().str();
}

// The text of inline assembly. The symbols in it are operands, so that LLVM keeps them and may rename them.
struct Body {
    std::string text;
    SmallVector<Value *> symbols;

    // Returns false for a name that is no register, number, block or global of `kernels`.
    bool addOperands(StringRef operands, Module &kernels) {
        auto isInName = [](char c) { return isAlnum(c) || c == '_' || c == '.'; };
        while (!operands.empty()) {
            StringRef signs = operands.take_until(isInName), word = operands.substr(signs.size()).take_while(isInName);
            operands = operands.drop_front(signs.size() + word.size());
            text += join(split(signs, '$'), "$$");
            if (word.empty() || isDigit(word[0]) || (!signs.empty() && StringRef("%{@").contains(signs.back()))) {
                text += word;
            } else if (any_of(LocalLabels, [&](StringRef start) { return word.starts_with(start); })) {
                text += (".L${:uid}_" + word.drop_front(2)).str();
            } else if (kernels.getNamedValue(word) || is_contained(AddedCalls, word)) {
                text += "${" + utostr(symbols.size()) + ":c}";
                symbols.push_back(kernels.getOrInsertFunction(word, Type::getVoidTy(kernels.getContext())).getCallee());
            } else {
                return false;
            }
        }
        return true;
    }

    bool addLines(StringRef lines, Module &kernels) {
        for (StringRef line : split(lines, '\n')) {
            line = line.split('#').first.trim();
            StringRef word = line.ends_with(":") ? "" : getToken(line).first;
            bool isKnown = !word.starts_with(".") || word.starts_with(".cfi_") || is_contained(Directives, word);
            text += word;
            if (!isKnown || !addOperands(line.drop_front(word.size()), kernels))
                return false;
            text += '\n';
        }
        return true;
    }
};

// The lines that define the constants in `assembly`. They stand in sections of their own.
std::string constantsOf(StringRef assembly) {
    std::string lines;
    for (size_t at = 0; (at = assembly.find("\n.LCPI", at)) != StringRef::npos; at++) {
        StringRef data = assembly.substr(at);
        size_t end = std::min({data.find("\n.LCPI", 1), data.find("\n\t.section"), data.find("\n\t.text")});
        size_t alignment = assembly.take_front(at).rfind("\n\t.p2align");
        lines += (assembly.substr(alignment).take_until([](char c) { return c == ','; }) + data.take_front(end)).str();
    }
    return lines;
}

// Nothing if the function needs more than its instructions, and constants, such as a thunk.
// Takes the function, and all that comes before it, off `assembly`.
std::optional<Body> bodyOf(Function &function, StringRef &assembly) {
    std::string start = ("\n" + function.getName() + ":\n\t.cfi_startproc\n").str();
    Body body;
    auto [before, rest] = assembly.split(start);
    StringRef lines = rest.split(".Lfunc_end").first;
    assembly = rest.empty() ? assembly : rest.drop_front(lines.size());
    if (lines.empty() || !body.addLines(lines, *function.getParent()))
        return std::nullopt;
    if (std::string constants = constantsOf(before); !constants.empty()) {
        body.text += ".pushsection .rodata\n";
        if (!body.addLines(constants, *function.getParent()))
            return std::nullopt;
        body.text += ".popsection\n";
    }
    return body;
}

void replaceBody(Function &function, const Body &body) {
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
    SmallVector<Type *> types(body.symbols.size(), builder.getPtrTy());
    std::string constraints = join(SmallVector<StringRef>(types.size(), "^Ws,"), "") + "~{memory}";
    FunctionType *type = FunctionType::get(builder.getVoidTy(), types, false);
    builder.CreateCall(InlineAsm::get(type, body.text, constraints, true), body.symbols);
    builder.CreateUnreachable();
}

} // namespace

// A builder has no accessor for its machine, but an explicit instantiation may name a private member.
TargetMachine *machineOf(PassBuilder &builder);
template <TargetMachine *PassBuilder::*Member> struct MachineAccess {
    friend TargetMachine *machineOf(PassBuilder &builder) { return builder.*Member; }
};
template struct MachineAccess<&PassBuilder::TM>;

// Notes on a frame need DWARF's tables, and a naked function would be listed as using no stack.
bool hasPlainGenerator(PassBuilder &builder) {
    const TargetMachine *machine = machineOf(builder);
    return machine && machine->getMCAsmInfo()->getExceptionHandlingType() == ExceptionHandling::DwarfCFI &&
           !machine->Options.EmitStackSizeSection && machine->Options.StackUsageOutput.empty();
}

bool takesPlainMachineCode(const Module &host, AttributeSet conventions) {
    Triple triple(host.getTargetTriple());
    SmallVector<Module::ModuleFlagEntry> flags;
    host.getModuleFlagsMetadata(flags);
    return triple.getArch() == Triple::x86_64 && triple.isOSLinux() && !hasLlvmOptions() &&
           all_of(flags, [](auto &flag) { return is_contained(HarmlessFlags, flag.Key->getString()); }) &&
           all_of(conventions, [](Attribute each) { return is_contained(HarmlessConventions, nameOf(each)); });
}

void freeze(Module &kernels) {
    // A call that changed registers would make the compiler choose others for the original loop, at times worse ones.
    for (Function &function : kernels)
        if (function.getName().starts_with("stagg_site_"))
            function.setCallingConv(CallingConv::PreserveMost);
    std::string whole = assemblyOf(kernels);
    StringRef assembly = whole;
    for (Function &function : kernels)
        if (std::optional<Body> body = function.isDeclaration() ? std::nullopt : bodyOf(function, assembly))
            replaceBody(function, *body);
}
