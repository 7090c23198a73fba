! Complex solves, whose quotients come from the compiler's library.
! RUN: %compare %s %S/Inputs/solver-caller.c --flags='-O2 -ffp-contract=off' --flags='-O3 -march=native -ffp-contract=off' \
! RUN:   --sizes='1 1 1  3 2 1  5 17 1  35 113 1' | FileCheck %s

subroutine lifts_by_columns(m, n, a, r) bind(c)
  integer, value :: m, n
  integer :: x, y, z
  complex(8) :: a(n, n), r(n, m)
  ! CHECK-DAG: :[[@LINE+1]]:{{.*}} cdiv_imag({{.*}}blocked
  do x = 1, m
    do z = n, 1, -1
      r(z, x) = r(z, x) / a(z, z)
      do y = 1, z - 1
        r(y, x) = r(y, x) - a(y, z) * r(z, x)
      end do
    end do
  end do
end subroutine

subroutine lifts_by_conjugate_rows(m, n, a, r) bind(c)
  integer, value :: m, n
  integer :: x, y, z
  complex(4) :: a(n, n), r(n, m), rest
  ! CHECK-DAG: :[[@LINE+1]]:{{.*}} cdiv_real({{.*}}side-by-side
  do x = 1, m
    do y = n, 1, -1
      rest = r(y, x)
      do z = y + 1, n
        rest = rest - conjg(a(z, y)) * r(z, x)
      end do
      r(y, x) = rest / conjg(a(y, y))
    end do
  end do
end subroutine
