#!/bin/sh
# Lowers and runs an MLIR file. Prints its output without addresses.
mlir-opt "$1" --convert-linalg-to-loops --expand-strided-metadata --lower-affine --convert-scf-to-cf \
    --convert-to-llvm --reconcile-unrealized-casts |
    mlir-runner --entry-point-result=void --shared-libs="$(llvm-config --libdir)/libmlir_runner_utils.so" |
    sed 's/0x[0-9a-f]*//'
