!> The three-point Gauss rule, applied to each of some equal panels.
submodule (quadrature) gauss
  use rule, only: nodes, weights
  implicit none

  integer, parameter :: panels = 16
contains
  module procedure integrate
    real(wp) :: half, middle
    integer :: panel, point

    half = (to - from) / (2 * panels)
    integrate = 0
    do panel = 1, panels
      middle = from + (2 * panel - 1) * half
      do point = 1, size(nodes)
        integrate = integrate + half * weights(point) * f(middle + half * nodes(point))
      end do
    end do
  end procedure
end submodule
