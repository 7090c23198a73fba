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
// CHECK: scf.for
func.func @matmul(%a: memref<?x?xf32>, %b: memref<?x?xf32>, %c: memref<?x?xf32>, %n: index) {
  %c0 = arith.constant 0 : index
  %c1 = arith.constant 1 : index
  scf.for %i = %c0 to %n step %c1 {
    scf.for %j = %c0 to %n step %c1 {
      scf.for %k = %c0 to %n step %c1 {
        %x = memref.load %a[%i, %k] : memref<?x?xf32>
        %y = memref.load %b[%k, %j] : memref<?x?xf32>
        %z = memref.load %c[%i, %j] : memref<?x?xf32>
        %t = arith.mulf %x, %y : f32
        %s = arith.addf %z, %t : f32
        memref.store %s, %c[%i, %j] : memref<?x?xf32>
      }
    }
  }
  return
}

// CHECK-LABEL: func.func @matvec
// CHECK: linalg.fill
// CHECK: linalg.matvec
func.func @matvec(%a: memref<?x?xf32>, %v: memref<?xf32>, %w: memref<?xf32>, %n: index) {
  %c0 = arith.constant 0 : index
  %c1 = arith.constant 1 : index
  %zero = arith.constant 0.0 : f32
  scf.for %i = %c0 to %n step %c1 {
    %sum = scf.for %j = %c0 to %n step %c1 iter_args(%acc = %zero) -> f32 {
      %x = memref.load %a[%i, %j] : memref<?x?xf32>
      %y = memref.load %v[%j] : memref<?xf32>
      %t = arith.mulf %x, %y : f32
      %s = arith.addf %acc, %t : f32
      scf.yield %s : f32
    }
    memref.store %sum, %w[%i] : memref<?xf32>
  }
  return
}

// CHECK-LABEL: func.func @contract
// CHECK: linalg.generic {{.*}}"parallel", "parallel", "parallel", "parallel", "reduction"
func.func @contract(%a: memref<3x4x2x5xf32>, %b: memref<?x?xf32>, %c: memref<3x4x2x5xf32>) {
  %c0 = arith.constant 0 : index
  %c1 = arith.constant 1 : index
  %c2 = arith.constant 2 : index
  %c3 = arith.constant 3 : index
  %c4 = arith.constant 4 : index
  %c5 = arith.constant 5 : index
  scf.for %i = %c0 to %c3 step %c1 {
    scf.for %j = %c0 to %c4 step %c1 {
      scf.for %k = %c0 to %c2 step %c1 {
        scf.for %l = %c0 to %c5 step %c1 {
          scf.for %m = %c0 to %c4 step %c1 {
            %x = memref.load %a[%i, %m, %k, %l] : memref<3x4x2x5xf32>
            %y = memref.load %b[%j, %m] : memref<?x?xf32>
            %z = memref.load %c[%i, %j, %k, %l] : memref<3x4x2x5xf32>
            %t = arith.mulf %x, %y : f32
            %s = arith.addf %z, %t : f32
            memref.store %s, %c[%i, %j, %k, %l] : memref<3x4x2x5xf32>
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
  %c0 = arith.constant 0 : index
  %c1 = arith.constant 1 : index
  scf.for %i = %c0 to %n step %c1 {
    scf.for %j = %c0 to %n step %c1 {
      %x = memref.load %a[%i, %j] : memref<?x?xf32>
      %y = memref.load %b[%i, %j] : memref<?x?xf32>
      %s = arith.addf %x, %y : f32
      memref.store %s, %c[%i, %j] : memref<?x?xf32>
    }
  }
  return
}

// REMARK: remark: loop not lifted: {{.*}}depend
// CHECK-LABEL: func.func @recurrence
// CHECK-NOT: linalg
// CHECK: return
func.func @recurrence(%v: memref<?xf32>, %n: index) {
  %c1 = arith.constant 1 : index
  scf.for %i = %c1 to %n step %c1 {
    %before = arith.subi %i, %c1 : index
    %x = memref.load %v[%before] : memref<?xf32>
    %y = memref.load %v[%i] : memref<?xf32>
    %s = arith.addf %x, %y : f32
    memref.store %s, %v[%i] : memref<?xf32>
  }
  return
}
