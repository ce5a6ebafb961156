!> Works out pi as the area under 4 / (1 + x**2).
program pi
  use kinds, only: wp
  use quadrature, only: integrate
  implicit none

  print '(a, f10.8)', 'pi is about ', integrate(curve, 0.0_wp, 1.0_wp)
contains
  pure real(wp) function curve(x)
    real(wp), intent(in) :: x
    curve = 4 / (1 + x**2)
  end function
end program
