// Calls the nests of a test on inexact numbers, once with operands that alias, and prints the bits of the results.
func.func private @printMemrefI32(memref<*xi32>)

func.func @numbers(%length: index) -> memref<?xf32> {
  %all = memref.alloc(%length) : memref<?xf32>
  linalg.map outs(%all : memref<?xf32>) (%old: f32) {
    %at = linalg.index 0 : index
    %whole = arith.index_cast %at : index to i32
    %real = arith.sitofp %whole : i32 to f32
    %value = math.sin %real : f32
    linalg.yield %value : f32
  }
  return %all : memref<?xf32>
}

func.func @print(%all: memref<?xf32>) {
  %c0 = arith.constant 0 : index
  %length = memref.dim %all, %c0 : memref<?xf32>
  %bits = memref.alloc(%length) : memref<?xi32>
  linalg.map { arith.bitcast } ins(%all : memref<?xf32>) outs(%bits : memref<?xi32>)
  %any = memref.cast %bits : memref<?xi32> to memref<*xi32>
  call @printMemrefI32(%any) : (memref<*xi32>) -> ()
  return
}

func.func @main() {
  %n = arith.constant 7 : index
  %length = arith.constant 120 : index
  %a.all = call @numbers(%length) : (index) -> memref<?xf32>
  %a = memref.reinterpret_cast %a.all to offset: [0], sizes: [%n, %n], strides: [%n, 1] : memref<?xf32> to memref<?x?xf32>
  %b.all = call @numbers(%length) : (index) -> memref<?xf32>
  %b = memref.reinterpret_cast %b.all to offset: [0], sizes: [%n, %n], strides: [%n, 1] : memref<?xf32> to memref<?x?xf32>
  %c.all = call @numbers(%length) : (index) -> memref<?xf32>
  %c = memref.reinterpret_cast %c.all to offset: [0], sizes: [%n, %n], strides: [%n, 1] : memref<?xf32> to memref<?x?xf32>
  %d.all = call @numbers(%length) : (index) -> memref<?xf32>
  %d = memref.reinterpret_cast %d.all to offset: [0], sizes: [%n, %n], strides: [%n, 1] : memref<?xf32> to memref<?x?xf32>
  %e.all = call @numbers(%length) : (index) -> memref<?xf32>
  %e = memref.reinterpret_cast %e.all to offset: [0], sizes: [%n, %n], strides: [%n, 1] : memref<?xf32> to memref<?x?xf32>
  %v = call @numbers(%n) : (index) -> memref<?xf32>
  %w = call @numbers(%n) : (index) -> memref<?xf32>
  %p.all = call @numbers(%length) : (index) -> memref<?xf32>
  %p = memref.reinterpret_cast %p.all to offset: [0], sizes: [3, 4, 2, 5], strides: [40, 10, 5, 1] : memref<?xf32> to memref<3x4x2x5xf32>
  %q.all = call @numbers(%length) : (index) -> memref<?xf32>
  %q = memref.reinterpret_cast %q.all to offset: [0], sizes: [3, 4, 2, 5], strides: [40, 10, 5, 1] : memref<?xf32> to memref<3x4x2x5xf32>
  call @matmul(%a, %b, %c, %n) : (memref<?x?xf32>, memref<?x?xf32>, memref<?x?xf32>, index) -> ()
  call @matmul(%a, %e, %e, %n) : (memref<?x?xf32>, memref<?x?xf32>, memref<?x?xf32>, index) -> ()
  call @matvec(%a, %v, %w, %n) : (memref<?x?xf32>, memref<?xf32>, memref<?xf32>, index) -> ()
  call @contract(%p, %b, %q) : (memref<3x4x2x5xf32>, memref<?x?xf32>, memref<3x4x2x5xf32>) -> ()
  call @add(%a, %c, %d, %n) : (memref<?x?xf32>, memref<?x?xf32>, memref<?x?xf32>, index) -> ()
  call @recurrence(%v, %n) : (memref<?xf32>, index) -> ()
  call @print(%c.all) : (memref<?xf32>) -> ()
  call @print(%d.all) : (memref<?xf32>) -> ()
  call @print(%e.all) : (memref<?xf32>) -> ()
  call @print(%q.all) : (memref<?xf32>) -> ()
  call @print(%v) : (memref<?xf32>) -> ()
  call @print(%w) : (memref<?xf32>) -> ()
  return
}
