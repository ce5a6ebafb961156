!> The interface alone. Its body is in a submodule, so an edit there recompiles no user.
module quadrature
  use kinds, only: wp
  implicit none

  abstract interface
    pure real(wp) function integrand(x)
      import :: wp
      real(wp), intent(in) :: x
    end function
  end interface

  interface
    real(wp) module function integrate(f, from, to)
      procedure(integrand) :: f
      real(wp), intent(in) :: from, to
    end function
  end interface
end module
