! In a file of its own, so that nothing is inlined into it.
subroutine test(m, n, k) bind(c)
  use iso_c_binding
  integer(c_int), value :: m, n, k
  real(8), pointer :: p(:, :), q(:, :), r(:, :)
  external :: lifts_explicit_shape, lifts_assumed_size, lifts_sweep, lifts_band, lifts_any_band, lifts_blocks
  external :: lifts_size_behind_a_test, lifts_strided_dilated_window, lifts_centred_window
  interface
    type(c_ptr) function doubles(count) bind(c)
      import
      integer(c_long), value :: count
    end function
    subroutine lifts_assumed_shape(p, q, r)
      real(8), intent(in) :: p(:, :), q(:, :)
      real(8), intent(inout) :: r(:, :)
    end subroutine
  end interface

  if (min(m, n, k) < 1) return
  call c_f_pointer(doubles(int(m * k, c_long)), p, [m, k])
  call c_f_pointer(doubles(int(k * n, c_long)), q, [k, n])
  call c_f_pointer(doubles(int(m * n, c_long)), r, [m, n])
  call lifts_explicit_shape(m, n, k, p, q, r)
  call lifts_assumed_size(m - 1, n, k, 0.7d0, p, m, q, k, r, m)
  call lifts_assumed_shape(p, q, r)
  call lifts_assumed_shape(p(1:m:2, :), q, r(1:m:2, :))
  call lifts_sweep(m, n, r)
  call lifts_band(m, k, p, q, r)
  call lifts_any_band(m, n, k, 20, 30, p, q, r)
  call lifts_blocks(m, n, k, p, q, r)
  call lifts_size_behind_a_test(m, n, k, m, p, q, r)
  call lifts_strided_dilated_window(m / 2, min(k, 5), m, 2, 3, 4, p, q, r)
  if (k >= n .and. n >= 5) call lifts_centred_window(m, n, 2, p, q, r)
end subroutine
