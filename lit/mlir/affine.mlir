// RUN: cat %s %S/Inputs/main.mlir > %t.mlir
// RUN: stagg-opt --stagg-lift %t.mlir -o %t.lifted.mlir 2>&1 | FileCheck %s --check-prefix=REMARK
// RUN: FileCheck %s < %t.lifted.mlir
// RUN: sh %S/Inputs/run.sh %t.mlir > %t.before && sh %S/Inputs/run.sh %t.lifted.mlir > %t.after
// RUN: diff %t.before %t.after && grep -c sizes %t.after | grep -x 6

// The guard lets the linalg form run: a change to it shows.
// RUN: sed 's/linalg.add/linalg.sub/' %t.lifted.mlir > %t.wrong.mlir && sh %S/Inputs/run.sh %t.wrong.mlir > %t.wrong
// RUN: not cmp %t.before %t.wrong

// REMARK: remark: lifted a(i,j) = a(i,j) + b(i,k) * c(k,j) [proved by CBMC
// CHECK-LABEL: func.func @matmul
// CHECK: scf.if
// CHECK: linalg.matmul
// CHECK: else
// CHECK: affine.for
func.func @matmul(%a: memref<?x?xf32>, %b: memref<?x?xf32>, %c: memref<?x?xf32>, %n: index) {
  affine.for %i = 0 to %n {
    affine.for %j = 0 to %n {
      affine.for %k = 0 to %n {
        %x = affine.load %a[%i, %k] : memref<?x?xf32>
        %y = affine.load %b[%k, %j] : memref<?x?xf32>
        %z = affine.load %c[%i, %j] : memref<?x?xf32>
        %t = arith.mulf %x, %y : f32
        %s = arith.addf %z, %t : f32
        affine.store %s, %c[%i, %j] : memref<?x?xf32>
      }
    }
  }
  return
}

// CHECK-LABEL: func.func @matvec
// CHECK: linalg.fill
// CHECK: linalg.matvec
func.func @matvec(%a: memref<?x?xf32>, %v: memref<?xf32>, %w: memref<?xf32>, %n: index) {
  %zero = arith.constant 0.0 : f32
  affine.for %i = 0 to %n {
    %sum = affine.for %j = 0 to %n iter_args(%acc = %zero) -> f32 {
      %x = affine.load %a[%i, %j] : memref<?x?xf32>
      %y = affine.load %v[%j] : memref<?xf32>
      %t = arith.mulf %x, %y : f32
      %s = arith.addf %acc, %t : f32
      affine.yield %s : f32
    }
    affine.store %sum, %w[%i] : memref<?xf32>
  }
  return
}

// CHECK-LABEL: func.func @contract
// CHECK: linalg.generic {{.*}}"parallel", "parallel", "parallel", "parallel", "reduction"
func.func @contract(%a: memref<3x4x2x5xf32>, %b: memref<?x?xf32>, %c: memref<3x4x2x5xf32>) {
  affine.for %i = 0 to 3 {
    affine.for %j = 0 to 4 {
      affine.for %k = 0 to 2 {
        affine.for %l = 0 to 5 {
          affine.for %m = 0 to 4 {
            %x = affine.load %a[%i, %m, %k, %l] : memref<3x4x2x5xf32>
            %y = affine.load %b[%j, %m] : memref<?x?xf32>
            %z = affine.load %c[%i, %j, %k, %l] : memref<3x4x2x5xf32>
            %t = arith.mulf %x, %y : f32
            %s = arith.addf %z, %t : f32
            affine.store %s, %c[%i, %j, %k, %l] : memref<3x4x2x5xf32>
          }
        }
      }
    }
  }
  return
}

// CHECK-LABEL: func.func @add
// CHECK: linalg.add
func.func @add(%a: memref<?x?xf32>, %b: memref<?x?xf32>, %c: memref<?x?xf32>, %n: index) {
  affine.for %i = 0 to %n {
    affine.for %j = 0 to %n {
      %x = affine.load %a[%i, %j] : memref<?x?xf32>
      %y = affine.load %b[%i, %j] : memref<?x?xf32>
      %s = arith.addf %x, %y : f32
      affine.store %s, %c[%i, %j] : memref<?x?xf32>
    }
  }
  return
}

// REMARK: remark: loop not lifted: {{.*}}depend
// CHECK-LABEL: func.func @recurrence
// CHECK-NOT: linalg
// CHECK: return
func.func @recurrence(%v: memref<?xf32>, %n: index) {
  affine.for %i = 1 to %n {
    %x = affine.load %v[%i - 1] : memref<?xf32>
    %y = affine.load %v[%i] : memref<?xf32>
    %s = arith.addf %x, %y : f32
    affine.store %s, %v[%i] : memref<?xf32>
  }
  return
}
