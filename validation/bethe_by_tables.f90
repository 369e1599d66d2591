! The Dyson equation of the Bethe lattice, G = 1 / (i nu - h - G / 4), by matrix products alone.
!
!     refdlr basis --beta 10 --w-max 4 --eps 1e-14 --format tables --output tables.txt
!     gfortran -o bethe validation/bethe_by_tables.f90 && ./bethe < tables.txt
!
! It prints the density twice, from times and from frequencies, and then G at the times.
program bethe_by_tables
  implicit none
  integer, parameter :: dp = kind(1d0)
  real(dp), parameter :: level = 0.3_dp
  complex(dp), allocatable :: field(:, :), to_matsubara(:, :), to_tau(:, :)
  complex(dp), allocatable :: density(:), matsubara_sum(:), z(:), g(:), g_tau(:), sigma_tau(:)
  character(40) :: name, kind_of, unit
  integer :: version, rows, columns, step

  read (*, *) name, version
  if (name /= "refdlr-tables" .or. version /= 1) error stop "these are not tables of version 1"
  do
    read (*, *) name, kind_of, rows, columns, unit
    if (name == "end") exit
    if (kind_of == "word") then
      read (*, *) unit
      if (name == "statistics" .and. unit /= "fermion") error stop "the tables must be fermionic"
      if (name == "parity" .and. unit /= "none") error stop "the tables must have no parity"
      cycle
    end if
    field = values(rows, columns, kind_of == "complex")
    if (name == "nu") z = (0, 1)*field(:, 1)
    if (name == "to_matsubara") to_matsubara = field
    if (name == "to_tau") to_tau = field
    if (name == "density") density = field(:, 1)
    if (name == "matsubara_sum") matsubara_sum = field(:, 1)
  end do

  g = 1/(z - level)
  g_tau = matmul(to_tau, g)
  sigma_tau = g_tau/4
  do step = 1, 500
    g = 1/(z - level - matmul(to_matsubara, sigma_tau))
    g_tau = matmul(to_tau, g)
    sigma_tau = (sigma_tau + g_tau/4)/2
  end do
  print '(es25.17)', real(sum(density*g_tau)), real(sum(matsubara_sum*g)), real(g_tau)

contains

  ! One value to a line, with the last axis fastest.
  function values(rows, columns, is_complex)
    integer, intent(in) :: rows, columns
    logical, intent(in) :: is_complex
    complex(dp) :: values(rows, columns)
    real(dp) :: parts(2)
    integer :: i, j

    parts = 0
    do i = 1, rows
      do j = 1, columns
        read (*, *) parts(:merge(2, 1, is_complex))
        values(i, j) = cmplx(parts(1), parts(2), dp)
      end do
    end do
  end function
end program
