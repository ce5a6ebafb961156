module kinds
  use, intrinsic :: iso_fortran_env, only: real64
  implicit none

  !> The working precision.
  integer, parameter :: wp = real64
end module
