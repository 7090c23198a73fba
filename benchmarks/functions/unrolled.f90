! lifts: result = x(i) * y(i)
function in_threes(n, x, y) result(total)
  integer :: n, t
  double precision :: x(*), y(*), total
  total = 0
  do t = 1, mod(n, 3)
    total = total + x(t) * y(t)
  end do
  do t = mod(n, 3) + 1, n, 3
    total = total + (x(t) * y(t) + x(t + 1) * y(t + 1) + x(t + 2) * y(t + 2))
  end do
end function
