// Registers the passes and the options.
#include "glue.h"
#include "kernels.h"
#include "version.h"

#include "llvm/Analysis/GlobalsModRef.h"
#include "llvm/Analysis/TargetLibraryInfo.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Support/CommandLine.h"
#include <map>

using namespace llvm;

extern "C" {
bool stagg_option(size_t number, Text *name, Text *help);
bool stagg_rewrite_module(Module *module, Kernels *kernels, bool hasVectorMath);
void stagg_mark_module(Module *module);
bool stagg_extract_function(Module *module);
void stagg_skip_module(Module *module);
void stagg_print_module(Module *module);
[[gnu::weak, gnu::visibility("default")]] void LLVMGetVersion(unsigned *major, unsigned *minor, unsigned *patch);
}

namespace {

// Runs first, since any other call into the wrong LLVM could crash.
[[gnu::constructor(101)]] void requireMatchingCompiler() {
    unsigned major = 0;
    if (LLVMGetVersion)
        LLVMGetVersion(&major, nullptr, nullptr);
    if (major == LLVM_VERSION_MAJOR)
        return;
    fprintf(stderr,
            "stagg: error: this plugin is for LLVM %d, but the compiler is of LLVM %s; use clang-%d, or build STAGG "
            "for your version\n",
            LLVM_VERSION_MAJOR, major ? std::to_string(major).c_str() : "15 or older", LLVM_VERSION_MAJOR);
    _Exit(1);
}

// Never destroyed: LLVM's registry points at the options until the process ends.
const auto &flags = *[] {
    auto *flags = new std::map<std::string, cl::opt<std::string> *>;
    Text name, help;
    for (size_t number = 0; stagg_option(number, &name, &help); number++) {
        auto entry = flags->emplace("stagg-" + name.view().str(), nullptr).first;
        entry->second = new cl::opt<std::string>(StringRef(entry->first), cl::desc(help.view()));
    }
    return flags;
}();

// Every library that -fveclib can name has this function.
bool hasVectorMath(Module &module, ModuleAnalysisManager &analyses) {
    auto &functions = analyses.getResult<FunctionAnalysisManagerModuleProxy>(module).getManager();
    auto defined = find_if(module, [](const Function &function) { return !function.isDeclaration(); });
    return defined != module.end() &&
           functions.getResult<TargetLibraryAnalysis>(*defined).isFunctionVectorizable("expf");
}

struct MarkPass : PassInfoMixin<MarkPass> {
    static StringRef name() { return "stagg-mark"; }
    static bool isRequired() { return true; }

    // In a build, only loops' metadata changes.
    PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
        stagg_mark_module(&module);
        return stagg_extract_function(&module) ? PreservedAnalyses::none() : PreservedAnalyses::all();
    }
};

struct RewritePass : PassInfoMixin<RewritePass> {
    std::shared_ptr<Kernels> kernels;

    static StringRef name() { return "stagg"; }

    PreservedAnalyses run(Module &module, ModuleAnalysisManager &analyses) {
        if (!stagg_rewrite_module(&module, kernels.get(), hasVectorMath(module, analyses)))
            return PreservedAnalyses::all();
        // GlobalsAA survives `none()`, and would still believe that no call can reach a static array.
        PreservedAnalyses preserved = PreservedAnalyses::none();
        preserved.abandon<GlobalsAA>();
        return preserved;
    }
};

struct SkipPass : PassInfoMixin<SkipPass> {
    static StringRef name() { return "stagg-skip"; }
    static bool isRequired() { return true; }

    PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
        stagg_skip_module(&module);
        return PreservedAnalyses::all();
    }
};

struct LinkPass : PassInfoMixin<LinkPass> {
    std::shared_ptr<Kernels> kernels;

    static StringRef name() { return "stagg-link"; }
    static bool isRequired() { return true; }

    PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
        return kernels->linkInto(module) ? PreservedAnalyses::none() : PreservedAnalyses::all();
    }
};

struct PrintPass : PassInfoMixin<PrintPass> {
    static StringRef name() { return "print<stagg-nest>"; }
    static bool isRequired() { return true; }

    PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
        stagg_print_module(&module);
        return PreservedAnalyses::all();
    }
};

std::string textOf(ModulePassManager &passes) {
    std::string text;
    raw_string_ostream stream(text);
    passes.printPipeline(stream, [](StringRef name) { return name; });
    return text;
}

void registerPasses(PassBuilder &builder) {
    auto kernels = std::make_shared<Kernels>();
    builder.registerPipelineStartEPCallback([=, &builder](ModulePassManager &passes, OptimizationLevel) {
        passes.addPass(MarkPass());
        // Registered this late, it comes after the compiler's own, which add sanitizers that need kernels as IR.
        builder.registerOptimizerLastEPCallback([=, &builder](ModulePassManager &passes, OptimizationLevel, auto...) {
            bool linksLast = StringRef(textOf(passes)).ends_with(LinkPass::name());
            kernels->isPlainPipeline = linksLast && hasPlainGenerator(builder);
        });
    });
    // After inlining and before vectorization.
    builder.registerOptimizerEarlyEPCallback([=](ModulePassManager &passes, OptimizationLevel level, auto...) {
        if (level == OptimizationLevel::O0)
            return passes.addPass(SkipPass());
        passes.addPass(RewritePass{{}, kernels});
        passes.addPass(RequireAnalysisPass<GlobalsAA, Module>());
    });
    // Kernels come optimized, so they skip the rest of the pipeline.
    builder.registerOptimizerLastEPCallback(
        [=](ModulePassManager &passes, OptimizationLevel, auto...) { passes.addPass(LinkPass{{}, kernels}); });
    builder.registerPipelineParsingCallback([=](StringRef name, ModulePassManager &passes, auto) {
        if (name == RewritePass::name()) {
            passes.addPass(MarkPass());
            passes.addPass(RewritePass{{}, kernels});
            passes.addPass(LinkPass{{}, kernels});
        } else if (name == PrintPass::name()) {
            passes.addPass(PrintPass());
        }
        return name == RewritePass::name() || name == PrintPass::name();
    });
}

} // namespace

extern "C" {

PassPluginLibraryInfo stagg_plugin_info(const char *version) {
    return {LLVM_PLUGIN_API_VERSION, "stagg", version, registerPasses};
}

bool stagg_flag(Text name, Sink *value) {
    const cl::opt<std::string> &flag = *flags.at("stagg-" + name.view().str());
    stagg_append(value, Text::of(flag.getValue()));
    return flag.getNumOccurrences() > 0;
}
}
