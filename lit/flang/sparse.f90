! Compressed rows and columns whose indices count from one.
! RUN: %compare %s %S/Inputs/sparse-caller.c --flags='-O2 -ffp-contract=off' --flags='-O3 -march=native -ffp-contract=off' \
! RUN:   | FileCheck %s

subroutine lifts_times_vector(m, ia, ja, a, x, y) bind(c)
  integer :: m, ia(m + 1), ja(*), row, p
  real(8) :: a(*), x(*), y(m), total
  ! CHECK-DAG: :[[@LINE+1]]:{{.*}} lifted y(i) = a(i,j) * x(j) with a in CSR (ia, ja)
  do row = 1, m
    total = 0
    do p = ia(row), ia(row + 1) - 1
      total = total + a(p) * x(ja(p))
    end do
    y(row) = total
  end do
end subroutine

subroutine lifts_times_vectors(m, n, k, ia, ja, a, b, c) bind(c)
  integer :: m, n, k, ia(m + 1), row, side, p
  integer(2) :: ja(*)
  real(8) :: a(*), b(k, n), c(m, n)
  ! CHECK-DAG: :[[@LINE+1]]:{{.*}} lifted c(i,j) = c(i,j) + a(i,k) * b(k,j) with a in CSR (ia, ja) [sparse kernel
  do side = 1, n
    do row = 1, m
      do p = ia(row), ia(row + 1) - 1
        c(row, side) = c(row, side) + a(p) * b(ja(p), side)
      end do
    end do
  end do
end subroutine

subroutine lifts_by_columns(m, n, k, ia, ja, a, b, c) bind(c)
  integer :: m, n, k, column
  integer(8) :: ia(m + 1), ja(*), p
  real(8) :: a(*), b(n, m), c(n, k)
  ! CHECK-DAG: :[[@LINE+1]]:{{.*}} lifted {{.*}} with a in CSC (ia, ja)
  do column = 1, m
    do p = ia(column), ia(column + 1) - 1
      c(:, ja(p)) = c(:, ja(p)) + a(p) * b(:, column)
    end do
  end do
end subroutine
