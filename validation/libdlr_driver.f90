! libdlr behind protocol 4 of `refdlr validate --exec` (docs/protocol.md). build_drivers.sh builds it.
!
! Where libdlr has several routines for one answer, each other one is a variant that bears its name.
! With the argument "second", the main way takes dlr_convtens_vcc and dyson_mf.
!
! libdlr's kernel is minus refdlr's, and it works with tau / beta and beta * omega. It has real,
! square functions only. An expansion here is its coefficients.
!
! Not called are helpers and steps of building a basis: ccfine, ccfine_init, dlr_kfine, dlr_rf,
! dlr_it, kfunf, expfun, qexpm1 and eqpts_rel.
!
! Of past bugs, by the commits that mended them, the harness caught 5dfa092, a6ea88f, 8255b76 and
! 86f6e6c.
program libdlr_driver
  use, intrinsic :: iso_fortran_env, only: real64, output_unit
  implicit none

  integer, parameter :: dp = real64, most = 500
  ! Its search for Matsubara nodes takes time and memory in proportion to the cutoff.
  real(dp), parameter :: matsubara_limit = 1e5_dp
  ! Each variant's name, and the requests that it changes.
  character(*), parameter :: variants(0:5) = [character(40) :: "", &
    "dlr_fstconv convolve", "dlr_convtens_vcc convolve", "dyson_mf dyson", &
    "dlr_mf_build matsubara_nodes", "abs2rel kernel fit_tau"]
  real(dp), external :: kfunf_rel
  complex(dp), external :: kfunmf

  real(dp) :: beta = 0, lambda = 0, eps = 0, rf(most), it(most)
  integer :: r, xi, mf(most), it_pivots(most), mf_pivots(most)
  real(dp), allocatable :: cf2it(:, :), it2cf(:, :), x(:)
  ! Made on first use, and kept for each statistics.
  type per_statistics
    integer, allocatable :: nodes(:)
    real(dp), allocatable :: tensor(:, :), vcc_tensor(:, :)
  end type
  type(per_statistics) :: kept(-1:1)
  complex(dp), allocatable :: mf2cf(:, :)
  character(40) :: request, argument, variant = ""
  integer :: count, at, status
  logical :: second

  call get_command_argument(1, argument)
  second = argument == "second"
  do
    read (*, *, iostat=status) request, count
    if (status /= 0) exit
    allocate (x(count))
    if (count > 0) read (*, *) x
    at = 0
    call serve()
    flush (output_unit)
    deallocate (x)
  end do

contains

  subroutine serve()
    real(dp), allocatable :: f(:, :, :), g(:, :, :), points(:), omega(:), matrix(:, :)
    complex(dp), allocatable :: values(:, :, :)
    real(dp) :: b
    integer :: i, j, n, zeta

    select case (request)
    case ("hello")
      call answer([4.0_dp])
    case ("name")
      print '(2a)', "text libdlr", trim(merge(", second routines", "                 ", second))
    case ("variant")
      if (x(1) > ubound(variants, 1) .or. second) then
        print '(a)', "unsupported"
      else
        print '(2a)', "text ", trim(variants(nint(x(1))))
      end if
    case ("use")
      variant = variants(nint(x(1)))
      variant = variant(:index(variant, " "))
      lambda = 0
      call answer([real(dp) ::])
    case ("limits")  ! 2n + 1 must fit 32 bits; any cutoff; real values; times as offsets
      call answer([2.0_dp**30 - 1, 0.0_dp, 1.0_dp, merge(0.0_dp, 1.0_dp, variant == "abs2rel")])
    case ("kernel")
      b = number()
      points = relative(list(), b)
      omega = list()
      call answer([((-kfunf_rel(points(i), b*omega(j)), j=1, size(omega)), i=1, size(points))])
    case ("matsubara_kernel")
      b = number()
      zeta = nint(number())
      points = list()
      omega = list()
      call answer(transfer([((-b*kfunmf(2*whole(points(i)) + zeta, b*omega(j)), &
                              j=1, size(omega)), i=1, size(points))], [0.0_dp]))
    case ("lagrange")
      n = whole(number())
      call lagrange(n, list())
    case ("basis")
      call build(x(1), x(1)*x(2), x(3), nint(x(4)))
      call answer([real(dp) ::])
    case ("frequencies")
      call answer(rf(:r)/beta)
    case ("tau_nodes")
      call answer(tau_nodes())
    case ("matsubara_nodes")
      if (has_matsubara_nodes()) call answer(real(mf(:r), dp))
    case ("from_tau")
      if (is_square()) call answer_expansion(real_samples())
    case ("from_matsubara")
      if (.not. is_square()) return
      if (.not. has_matsubara_nodes()) return
      values = samples()
      allocate (g(r, size(values, 2), size(values, 2)))
      call dlr_mf2cf(r, size(g, 2), mf2cf, mf_pivots, beta, values, g)
      call answer([g])
    case ("at_tau", "at_matsubara")
      g = expansion()
      points = list()
      if (request == "at_tau") then
        call answer_values(cmplx(at_times(g, points), kind=dp))
      else
        call answer_values(at_indices(g, points))
      end if
    case ("fit_tau")
      points = relative(list(), beta)
      if (.not. is_square()) return
      f = real_samples()
      allocate (g(r, size(f, 2), size(f, 2)))
      call dlr_it_fit(r, size(g, 2), rf, size(points), points, f, g)
      call answer([g])
    case ("fit_matsubara")  ! this routine alone takes no beta, and so works at beta = 1
      points = list()
      if (.not. is_scalar("dlr_mf_fit")) return
      allocate (g(r, 1, 1))
      call dlr_mf_fit(r, rf, xi, size(points), whole(points), samples()/beta, g)
      call answer([g])
    case ("reflect")
      f = on_nodes(expansion())
      allocate (matrix(r, r), g(r, size(f, 2), size(f, 2)))
      call dlr_it2itr_init(r, rf, it, it2cf, it_pivots, matrix)
      call dlr_it2itr(r, size(f, 2), matrix, f, g)
      call answer_expansion(g)
    case ("inner")
      f = on_nodes(expansion())
      g = on_nodes(expansion())
      n = size(f, 2)**2
      allocate (matrix(r, r))
      call dlr_ipmat(beta, r, it, rf, it2cf, it_pivots, matrix)
      call answer([sum(reshape(f, [r, n])*matmul(matrix, reshape(g, [r, n]))), 0.0_dp])
    case ("convolve")
      if (number() /= 0) then
        print '(a)', "unsupported libdlr has no time-ordered convolution"
        return
      end if
      if (second .or. variant == "dlr_convtens_vcc") then
        if (.not. is_scalar("dlr_convmat_vcc")) return
      end if
      if (variant == "dlr_fstconv" .and. xi == 1) then
        print '(a)', "unsupported dlr_fstconv takes no statistics"
        return
      end if
      f = on_nodes(expansion())
      g = on_nodes(expansion())
      call convolve(f, g)
    case ("dyson")
      f = expansion()
      g = expansion()
      call dyson(f, g)
    case default
      print '(a)', "unsupported"
    end select
  end subroutine

  subroutine build(new_beta, new_lambda, new_eps, zeta)
    real(dp), intent(in) :: new_beta, new_lambda, new_eps
    integer, intent(in) :: zeta

    xi = 1 - 2*zeta
    if (allocated(mf2cf)) deallocate (mf2cf)
    if (new_beta == beta .and. new_lambda == lambda .and. new_eps == eps) return
    beta = new_beta
    lambda = new_lambda
    eps = new_eps
    kept = per_statistics()
    r = most
    call dlr_it_build(lambda, eps, r, rf, it)
    if (allocated(cf2it)) deallocate (cf2it, it2cf)
    allocate (cf2it(r, r), it2cf(r, r))
    call dlr_cf2it_init(r, rf, it, cf2it)
    call dlr_it2cf_init(r, rf, it, it2cf, it_pivots)
  end subroutine

  logical function has_matsubara_nodes()
    real(dp) :: frequencies(most)
    integer :: nmax, rank

    has_matsubara_nodes = lambda <= matsubara_limit
    if (.not. has_matsubara_nodes) then
      print '(a)', "unsupported the driver looks for no Matsubara nodes past a cutoff of 1e5"
    else if (.not. allocated(mf2cf)) then
      nmax = max(ceiling(lambda), r)
      if (.not. allocated(kept(xi)%nodes)) then
        allocate (kept(xi)%nodes(r))
        if (variant == "dlr_mf_build") then
          rank = most
          call dlr_mf_build(lambda, eps, nmax, xi, rank, frequencies, mf)
          if (rank /= r .or. any(frequencies(:r) /= rf(:r))) error stop "the two builds differ"
          kept(xi)%nodes = mf(:r)
        else
          call dlr_mf(nmax, r, rf, xi, kept(xi)%nodes)
        end if
      end if
      mf(:r) = kept(xi)%nodes
      allocate (mf2cf(r, r))
      call dlr_mf2cf_init(r, rf, mf, xi, mf2cf, mf_pivots)
    end if
  end function

  ! libdlr's form of some times. In the variant "abs2rel", they come in [0, beta].
  function relative(tau, b) result(t)
    real(dp), intent(in) :: tau(:), b
    real(dp) :: t(size(tau))

    t = tau/b
    if (variant == "abs2rel") then
      t = 0.75_dp  ! an output; a value past 1/2 shows a routine that reads it
      call abs2rel(size(tau), tau/b, t)
    end if
  end function

  function tau_nodes() result(tau)
    real(dp) :: tau(r)

    tau = it(:r)
    if (variant == "abs2rel") call rel2abs(r, it, tau)
    tau = tau*beta
  end function

  ! Values as (point, row, column). At its own nodes, libdlr has routines of their own.

  function at_times(g, tau) result(values)
    real(dp), intent(in) :: g(:, :, :), tau(:)
    real(dp) :: values(size(tau), size(g, 2), size(g, 2)), t(size(tau))
    integer :: i

    if (are_equal(tau, tau_nodes())) then
      values = on_nodes(g)
      return
    end if
    t = relative(tau, beta)
    do i = 1, size(tau)
      call dlr_it_eval(r, size(g, 2), rf, g, t(i), values(i, :, :))
    end do
  end function

  function at_indices(g, n) result(values)
    real(dp), intent(in) :: g(:, :, :), n(:)
    complex(dp) :: values(size(n), size(g, 2), size(g, 2)), cf2mf(r, r)
    integer :: i

    if (allocated(kept(xi)%nodes)) then
      if (are_equal(n, real(kept(xi)%nodes, dp))) then
        call dlr_cf2mf_init(r, rf, kept(xi)%nodes, xi, cf2mf)
        call dlr_cf2mf(r, size(g, 2), cf2mf, beta, g, values)
        return
      end if
    end if
    do i = 1, size(n)
      call dlr_mf_eval(r, size(g, 2), rf, xi, g, whole(n(i)), beta, values(i, :, :))
    end do
  end function

  logical function are_equal(a, b)
    real(dp), intent(in) :: a(:), b(:)

    are_equal = size(a) == size(b)
    if (are_equal) are_equal = all(a == b)
  end function

  subroutine lagrange(order, points)
    integer, intent(in) :: order
    real(dp), intent(in) :: points(:)
    real(dp) :: nodes(order), weights(order), values(order, size(points))
    integer :: i, j, k

    call barychebinit(order, nodes, weights)
    do i = 1, size(points)
      do k = 1, order
        call barycheb(order, nodes, weights, points(i), &
                      [(merge(1.0_dp, 0.0_dp, j == k), j=1, order)], values(k, i))
      end do
    end do
    call answer([values])
  end subroutine

  ! The matrix that convolves node values with f.
  function operator_of(f) result(matrix)
    real(dp), intent(in) :: f(:, :, :)
    real(dp), allocatable :: matrix(:, :)

    if (.not. allocated(kept(xi)%tensor)) then
      allocate (kept(xi)%tensor(r*r, r))
      call dlr_convtens(beta, xi, r, rf, it, it2cf, it_pivots, kept(xi)%tensor)
    end if
    allocate (matrix(r*size(f, 2), r*size(f, 2)))
    call dlr_convmat(r, size(f, 2), it2cf, it_pivots, kept(xi)%tensor, f, matrix)
  end function

  subroutine convolve(f, g)
    real(dp), intent(in) :: f(:, :, :), g(:, :, :)
    real(dp) :: h(r, size(f, 2), size(f, 2)), work(r, 2*r)

    if (variant == "dlr_fstconv") then
      call dlr_fstconv_init(beta, r, rf, it, cf2it, work)
      call dlr_fstconv(r, size(f, 2), cf2it, it2cf, it_pivots, work, f, g, h)
    else if (second .or. variant == "dlr_convtens_vcc") then
      if (.not. allocated(kept(xi)%vcc_tensor)) then
        allocate (kept(xi)%vcc_tensor(r*r, r))
        call dlr_convtens_vcc(beta, xi, r, rf, it, kept(xi)%vcc_tensor)
      end if
      call dlr_convmat_vcc(r, it2cf, it_pivots, kept(xi)%vcc_tensor, f, work)
      call dlr_conv(r, 1, work, g, h)
    else
      call dlr_conv(r, size(f, 2), operator_of(f), g, h)
    end if
    call answer_expansion(h)
  end subroutine

  subroutine dyson(g0, sigma)
    real(dp), intent(in) :: g0(:, :, :), sigma(:, :, :)
    real(dp) :: g(r, size(g0, 2), size(g0, 2))
    complex(dp), dimension(r, size(g0, 2), size(g0, 2)) :: free, dressing, full
    complex(dp) :: cf2mf(r, r)
    real(dp), allocatable :: matrix(:, :)
    integer :: n

    n = size(g0, 2)
    if (.not. (second .or. variant == "dyson_mf")) then
      matrix = operator_of(on_nodes(g0))
      call dyson_it(r, n, it2cf, it_pivots, kept(xi)%tensor, on_nodes(g0), matrix, on_nodes(sigma), g)
      call answer_expansion(g)
    else if (has_matsubara_nodes()) then
      call dlr_cf2mf_init(r, rf, mf, xi, cf2mf)
      call dlr_cf2mf(r, n, cf2mf, beta, g0, free)
      call dlr_cf2mf(r, n, cf2mf, beta, sigma, dressing)
      call dyson_mf(beta, r, n, free, dressing, full)
      call dlr_mf2cf(r, n, mf2cf, mf_pivots, beta, full, g)
      call answer([g])
    end if
  end subroutine

  function on_nodes(coefficients) result(values)
    real(dp), intent(in) :: coefficients(:, :, :)
    real(dp) :: values(r, size(coefficients, 2), size(coefficients, 2))

    call dlr_cf2it(r, size(values, 2), cf2it, coefficients, values)
  end function

  ! Reading a request: each of these takes the next argument.

  real(dp) function number()
    at = at + 1
    number = x(at)
  end function

  function list() result(items)
    real(dp), allocatable :: items(:)
    integer :: length

    length = nint(number())
    items = x(at + 1:at + length)
    at = at + length
  end function

  logical function is_square()
    is_square = x(at + 1) == x(at + 2)
    if (.not. is_square) print '(a)', "unsupported libdlr has square matrices only"
  end function

  logical function is_scalar(routine)
    character(*), intent(in) :: routine

    is_scalar = x(at + 1) <= 1 .and. x(at + 2) <= 1
    if (.not. is_scalar) print '(3a)', "unsupported ", routine, " has scalar functions only"
  end function

  impure elemental integer function whole(value)
    real(dp), intent(in) :: value

    whole = nint(value)
    if (whole /= value) error stop "an index is no whole number of 32 bits"
  end function

  integer function side()
    side = max(nint(number()), 1)
    at = at + 1
  end function

  function expansion() result(coefficients)
    real(dp), allocatable :: coefficients(:, :, :)
    integer :: n

    n = side()
    coefficients = reshape(list(), [r, n, n])
  end function

  function samples() result(values)
    complex(dp), allocatable :: values(:, :, :), flat(:)
    integer :: n

    n = side()
    flat = transfer(list(), [(0.0_dp, 0.0_dp)])
    values = reshape(flat, [size(flat)/n**2, n, n], order=[3, 2, 1])
  end function

  function real_samples() result(values)
    real(dp), allocatable :: values(:, :, :)
    complex(dp), allocatable :: given(:, :, :)

    allocate (given, source=samples())
    if (any(aimag(given) /= 0)) error stop "complex values came to a library of real ones"
    values = real(given)
  end function

  subroutine answer_values(values)
    complex(dp), intent(in) :: values(:, :, :)
    integer :: i

    call answer(transfer([(transpose(values(i, :, :)), i=1, size(values, 1))], [0.0_dp]))
  end subroutine

  subroutine answer(numbers)
    real(dp), intent(in) :: numbers(:)

    print '(a, i0)', "ok ", size(numbers)
    if (size(numbers) > 0) print '(4es26.17e3)', numbers
  end subroutine

  subroutine answer_expansion(values)
    real(dp), intent(in) :: values(:, :, :)
    real(dp) :: coefficients(r, size(values, 2), size(values, 2))

    call dlr_it2cf(r, size(values, 2), it2cf, it_pivots, values, coefficients)
    call answer([coefficients])
  end subroutine

end program
