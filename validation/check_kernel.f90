! Checks a time kernel against the golden data, with no Python.
!
!     refdlr golden export --output golden --group kernel
!     gfortran -o check_kernel validation/check_kernel.f90 && ./check_kernel < golden/kernel.txt
program check_kernel
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none
  real(dp), allocatable :: values(:), tau(:), omega(:), expected(:), unit(:)
  real(dp) :: beta = 0, mark = 0, error
  character(200) :: id, name, type, word, kind
  integer :: version, cases, fields, count, c, f, i, j, k, checked = 0, failed = 0

  read (*, *) word, version
  if (version /= 1) error stop "another version of the format"
  read (*, *) word, cases
  do c = 1, cases
    read (*, *) word, id, fields
    do f = 1, fields
      read (*, *) name, type, count
      values = [(0.0_dp, k=1, count)]
      ! One value to a line. Of a complex one, only the real part matters here.
      do k = 1, count
        if (type == "word") read (*, *) word
        if (type /= "word") read (*, *) values(k)
      end do
      select case (name)
      case ("in.kind"); kind = word
      case ("in.beta"); beta = values(1)
      case ("in.tau"); tau = values
      case ("in.omega"); omega = values
      case ("out.kernel"); expected = values
      case ("unit.kernel"); unit = values
      case ("mark"); mark = values(1)
      end select
    end do
    if (kind /= "time") cycle
    do i = 1, size(tau)
      do j = 1, size(omega)
        k = (i - 1)*size(omega) + j
        error = abs(kernel(tau(i), omega(j), beta) - expected(k))
        checked = checked + 1
        if (error <= mark*unit(k)) cycle
        print *, "FAIL ", trim(id), " at tau, omega =", tau(i), omega(j)
        failed = failed + 1
      end do
    end do
  end do
  print '(i0, a, i0, a)', checked, " values checked, ", failed, " failed"
  if (failed > 0 .or. checked == 0) error stop 1

contains

  ! Your kernel goes here.
  real(dp) function kernel(tau, omega, beta)
    real(dp), intent(in) :: tau, omega, beta

    kernel = exp(-abs(omega)*merge(beta - tau, tau, omega < 0))/(1 + exp(-beta*abs(omega)))
  end function

end program
