// Makes compiled kernels fit their caller's module, and links them in.
#include "kernels.h"
#include "glue.h"

#include "llvm/ADT/StringSet.h"
#include "llvm/Bitcode/BitcodeReader.h"
#include "llvm/Bitcode/BitcodeWriter.h"
#include "llvm/Linker/Linker.h"
#include "llvm/TargetParser/Triple.h"

#include <mutex>

using namespace llvm;

extern "C" [[gnu::weak, gnu::visibility("default")]] void LLVMInitializeX86AsmParser();

namespace {

// Rules for stacks, calls and returns, which a program must follow everywhere or gain nothing by.
const StringRef Conventions[] = {"branch-protection-pauth-lr",
                                 "branch-target-enforcement",
                                 "fn_ret_thunk_extern",
                                 "frame-pointer",
                                 "guarded-control-stack",
                                 "no-jump-tables",
                                 "noredzone",
                                 "patchable-function-entry",
                                 "patchable-function-prefix",
                                 "probe-stack",
                                 "safestack",
                                 "shadowcallstack",
                                 "sign-return-address",
                                 "sign-return-address-key",
                                 "speculative_load_hardening",
                                 "split-stack",
                                 "ssp",
                                 "sspreq",
                                 "sspstrong",
                                 "stack-probe-size",
                                 "stack-protector-buffer-size",
                                 "stackrealign",
                                 "zero-call-used-regs"};

AttributeSet conventionsOf(const Function &function, LLVMContext &context) {
    AttrBuilder kept(context);
    for (Attribute attribute : function.getAttributes().getFnAttrs()) {
        if (!is_contained(Conventions, nameOf(attribute)))
            continue;
        if (attribute.isStringAttribute())
            kept.addAttribute(attribute.getKindAsString(), attribute.getValueAsString());
        else
            kept.addAttribute(attribute.getKindAsEnum());
    }
    return AttributeSet::get(context, kept);
}

// Kernels have inline assembly, for which flang sets up no parser.
void setUpAssembler() {
    static std::once_flag once;
    if (LLVMInitializeX86AsmParser)
        std::call_once(once, LLVMInitializeX86AsmParser);
}

// Lets a linked program keep one copy of each kernel, and keeps kernels out of a library's interface.
void prepareForLinking(Module &kernels, AttributeSet conventions) {
    for (const char *name : {"llvm.module.flags", "llvm.ident", "llvm.errno.tbaa"})
        if (NamedMDNode *node = kernels.getNamedMetadata(name))
            kernels.eraseNamedMetadata(node);
    for (Function &function : kernels)
        if (!function.isDeclaration())
            function.addFnAttrs(AttrBuilder(kernels.getContext(), conventions));
    for (GlobalObject &object : kernels.global_objects()) {
        if (object.isDeclaration() || object.hasLocalLinkage() || object.hasAppendingLinkage())
            continue;
        object.setLinkage(GlobalValue::LinkOnceODRLinkage);
        // What a profile knows of a thread is the whole program's.
        object.setVisibility(object.isThreadLocal() ? GlobalValue::DefaultVisibility : GlobalValue::HiddenVisibility);
        if (Triple(kernels.getTargetTriple()).supportsCOMDAT())
            object.setComdat(kernels.getOrInsertComdat(object.getName()));
    }
}

} // namespace

std::unique_ptr<Module> parse(StringRef bitcode, LLVMContext &context) {
    return expectedToOptional(parseBitcodeFile(MemoryBufferRef(bitcode, "stagg"), context)).value_or(nullptr);
}

std::string bitcodeOf(const Module &module) {
    std::string bytes;
    raw_string_ostream stream(bytes);
    WriteBitcodeToFile(module, stream);
    return bytes;
}

StringRef nameOf(Attribute attribute) {
    return attribute.isStringAttribute() ? attribute.getKindAsString()
                                         : Attribute::getNameFromAttrKind(attribute.getKindAsEnum());
}

bool Kernels::linkInto(Module &host) {
    if (modules.empty())
        return false;
    Linker linker(host);
    for (const std::string &bitcode : std::exchange(modules, {})) {
        std::unique_ptr<Module> parsed = parse(bitcode, host.getContext());
        parsed->setTargetTriple(host.getTargetTriple());
        parsed->setDataLayout(host.getDataLayout());
        linker.linkInModule(std::move(parsed));
    }
    return true;
}

extern "C" {

void stagg_conventions(Function *function, Sink *text) {
    stagg_append(text, Text::of(conventionsOf(*function, function->getContext()).getAsString()));
}

bool stagg_takes_machine_code(Kernels *kernels, Function *caller) {
    return kernels->isPlainPipeline &&
           takesPlainMachineCode(*caller->getParent(), conventionsOf(*caller, caller->getContext()));
}

// Gives nothing if the bitcode cannot be read. Several threads may call it at once.
void stagg_finish_kernels(Function *caller, Text bitcode, bool freezes, Sink *finished) {
    LLVMContext context;
    context.setDiscardValueNames(true);
    std::unique_ptr<Module> kernels = parse(bitcode.view(), context);
    if (!kernels)
        return;
    finishCode(*kernels);
    prepareForLinking(*kernels, conventionsOf(*caller, context));
    setUpAssembler();
    if (freezes)
        freeze(*kernels);
    stagg_append(finished, Text::of(bitcodeOf(*kernels)));
}

// Returns false, and keeps nothing, unless the units of bitcode can be read and define all `sites` and their kernels.
bool stagg_add_kernels(Kernels *kernels, Function *caller, const Text *units, size_t unitCount, const Text *sites,
                       size_t siteCount) {
    StringSet<> defined, needed;
    for (Text site : ArrayRef(sites, siteCount))
        needed.insert(site.view());
    for (Text unit : ArrayRef(units, unitCount)) {
        auto headers = getLazyBitcodeModule(MemoryBufferRef(unit.view(), "stagg"), caller->getContext());
        std::unique_ptr<Module> parsed = expectedToOptional(std::move(headers)).value_or(nullptr);
        if (!parsed)
            return false;
        for (const Function &function : *parsed)
            if (function.getName().starts_with("stagg_"))
                (function.isDeclaration() ? needed : defined).insert(function.getName());
    }
    if (!all_of(needed.keys(), [&](StringRef name) { return defined.contains(name); }))
        return false;
    setUpAssembler();
    for (Text unit : ArrayRef(units, unitCount))
        kernels->modules.push_back(unit.view().str());
    return true;
}
}
