! Explicit-shape, assumed-size and assumed-shape arrays.
! RUN: %compare %s %S/Inputs/caller.f90 | FileCheck %s

subroutine lifts_explicit_shape(m, n, k, p, q, r)
  integer :: m, n, k, x, y, z
  real(8) :: p(m, k), q(k, n), r(m, n)
  ! CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}}(i,j) = {{.*}}(i,k) * {{.*}}(k,j) [tiled kernel
  do y = 1, m
    do x = 1, n
      r(y, x) = 0
      do z = 1, k
        r(y, x) = r(y, x) + p(y, z) * q(z, x)
      end do
    end do
  end do
end subroutine

subroutine lifts_assumed_size(m, n, k, alpha, p, ldp, q, ldq, r, ldr)
  integer :: m, n, k, ldp, ldq, ldr, x, y, z
  real(8) :: alpha, factor, p(ldp, *), q(ldq, *), r(ldr, *)
  ! CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} [tiled kernel
  do 30 x = 1, n
    do 20 z = 1, k
      factor = alpha * q(z, x)
      do 10 y = 1, m
        r(y, x) = r(y, x) + factor * p(y, z)
10    continue
20  continue
30 continue
end subroutine

subroutine lifts_assumed_shape(p, q, r)
  real(8), intent(in) :: p(:, :), q(:, :)
  real(8), intent(inout) :: r(:, :)
  integer :: x, y, z
  ! CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} [tiled kernel
  do x = 1, size(r, 2)
    do y = 1, size(r, 1)
      do z = 1, size(p, 2)
        r(y, x) = r(y, x) - p(y, z) * q(z, x)
      end do
    end do
  end do
end subroutine

subroutine lifts_sweep(m, n, r)
  integer :: m, n, x, y
  real(8) :: r(m, n)
  ! CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = r(i,j) + r(i,j-1) for j >= 2 with j rising [stepwise
  do x = 2, n
    do y = 1, m
      r(y, x) = r(y, x) + r(y, x - 1)
    end do
  end do
end subroutine

! Flang counts each loop's trips down, beside the loop's own counter.
subroutine lifts_band(m, n, p, q, r)
  integer :: m, n, x, y
  real(8) :: p(m, n), q(n), r(m)
  ! CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p(i,j) * q(j) for i + 2 >= j, j + 5 >= i [
  do x = 1, n
    do y = max(1, x - 2), min(m, x + 5)
      r(y) = r(y) + p(y, x) * q(x)
    end do
  end do
end subroutine

! The lower edge must clip, whatever the band's widths are.
subroutine lifts_any_band(m, n, k, below, above, p, q, r)
  integer :: m, n, k, below, above, x, y, z
  real(8) :: p(m, k), q(k, n), r(m, n)
  ! CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} [tiled kernel
  do x = 1, n
    do y = 1, m
      do z = max(1, y - below), min(k, y + above)
        r(y, x) = r(y, x) + p(y, z) * q(z, x)
      end do
    end do
  end do
end subroutine

subroutine lifts_blocks(m, n, k, p, q, r)
  integer :: m, n, k, first, x, y, z
  real(8) :: p(m, k), q(k, n), r(m, n)
  ! CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} [tiled kernel
  do first = 1, k, 8
    do x = 1, n
      do z = first, min(k, first + 7)
        do y = 1, m
          r(y, x) = r(y, x) + p(y, z) * q(z, x)
        end do
      end do
    end do
  end do
end subroutine

! Only the iterations that pass the test load m.
subroutine lifts_size_behind_a_test(m, n, k, ld, p, q, r)
  integer :: m, n, k, ld, x, y, z
  real(8) :: p(ld, *), q(k, *), r(ld, *)
  ! CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} [tiled kernel
  do x = 1, n
    do z = 1, k
      if (q(z, x) == 0) cycle
      do y = 1, m
        r(y, x) = r(y, x) + q(z, x) * p(y, z)
      end do
    end do
  end do
end subroutine

subroutine lifts_strided_dilated_window(outputs, taps, length, stride, dilation, pad, p, q, r)
  integer :: outputs, taps, length, stride, dilation, pad, x, z, at
  real(8) :: p(*), q(*), r(*), total
  do x = 1, outputs
    total = 0
    do z = 1, taps
      at = (x - 1) * stride + (z - 1) * dilation - pad + 1
      if (at >= 1 .and. at <= length) total = total + p(at) * q(z)
    end do
    r(x) = total
  end do
end subroutine

! No sizes that can be checked hold a whole tile of it.
subroutine lifts_centred_window(m, n, reach, p, q, r)
  integer :: m, n, reach, x, y, u, v
  real(8) :: p(m, n), q(-reach:reach, -reach:reach), r(m, n), total
  ! CHECK: lifted r(i,j) = {{.*}}p({{.*}},j+k-reach-1){{.*}} [strip kernel
  do x = 1, n
    do y = 1, m
      total = 0
      do u = max(-reach, 1 - x), min(reach, n - x)
        do v = max(-reach, 1 - y), min(reach, m - y)
          total = total + p(y + v, x + u) * q(v, u)
        end do
      end do
      r(y, x) = total
    end do
  end do
end subroutine
