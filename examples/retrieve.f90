! A whole retrieval with libpyaod: the mode and its uncertainty. The module binds the part of pyaod.h
! that it needs. An array of shape [a, b] in C has the shape (b, a) here.
!
!   pyaod export-c SCENE -o .
!   gfortran -O2 retrieve.f90 $(pyaod config --libs) -o retrieve
!   ./retrieve table.bin scene.bin > aod.csv
module pyaod
  use, intrinsic :: iso_c_binding
  implicit none

  integer, parameter :: pyaod_channel_multiple = 4

  type, bind(c) :: pyaod_execution
    integer(c_int32_t) :: n_threads, vector_path
  end type
  type, bind(c) :: pyaod_table_axes
    integer(c_int64_t) :: n_nodes, n_components, n_bands
    type(c_ptr) :: aod_nodes, wavelength, components
  end type
  type, bind(c) :: pyaod_geometry
    integer(c_int64_t) :: n_pixels, n_views
    type(c_ptr) :: solar_zenith, view_zenith, relative_azimuth, surface_pressure
  end type
  type, bind(c) :: pyaod_atmosphere
    integer(c_int64_t) :: n_pixels, n_views, n_states, n_bands
    type(c_ptr) :: path_reflectance, transmittance, spherical_albedo
  end type
  type, bind(c) :: pyaod_slices
    integer(c_int64_t) :: n_pixels, n_nodes, n_components, n_channels
    type(c_ptr) :: aod_nodes, values
  end type
  type, bind(c) :: pyaod_model
    type(pyaod_slices) :: misfit
    type(c_ptr) :: row, column, max_aod, edge_weight
  end type
  type, bind(c) :: pyaod_hyperparameters
    type(c_ptr) :: kappa, alpha, precision
  end type
  type, bind(c) :: pyaod_laplace
    type(c_ptr) :: aod_curvature, aod_variance, mixing_variance, residual, residual_slope, fitted_variance
  end type
  type, bind(c) :: pyaod_descent_report
    real(c_double) :: objective, roughness, last_step
    integer(c_int64_t) :: n_steps, n_evaluations
  end type

  interface
    type(c_ptr) function pyaod_status_message(status) bind(c)
      import
      integer(c_int), value :: status
    end function
    integer(c_int32_t) function pyaod_widest_vector_path() bind(c)
      import
    end function
    integer(c_int) function pyaod_table_open(path, table) bind(c)
      import
      character(kind=c_char), intent(in) :: path(*)
      type(c_ptr), intent(out) :: table
    end function
    subroutine pyaod_table_destroy(table) bind(c)
      import
      type(c_ptr), value :: table
    end subroutine
    integer(c_int) function pyaod_table_get_axes(table, axes) bind(c)
      import
      type(c_ptr), value :: table
      type(pyaod_table_axes), intent(out) :: axes
    end function
    integer(c_int) function pyaod_table_at(table, geometry, path, transmittance, albedo, execution) bind(c)
      import
      type(c_ptr), value :: table
      type(pyaod_geometry), intent(in) :: geometry
      real(c_float), intent(out) :: path(*), transmittance(*), albedo(*)
      type(pyaod_execution), value :: execution
    end function
    integer(c_int) function pyaod_add_surface(atmosphere, surface, modelled, execution) bind(c)
      import
      type(pyaod_atmosphere), intent(in) :: atmosphere
      real(c_float), intent(in) :: surface(*)
      real(c_float), intent(out) :: modelled(*)
      type(pyaod_execution), value :: execution
    end function
    integer(c_int) function pyaod_descent_create(model, execution, descent) bind(c)
      import
      type(pyaod_model), intent(in) :: model
      type(pyaod_execution), value :: execution
      type(c_ptr), intent(out) :: descent
    end function
    subroutine pyaod_descent_destroy(descent) bind(c)
      import
      type(c_ptr), value :: descent
    end subroutine
    integer(c_int) function pyaod_descent_run(descent, hyperparameters, max_steps, tolerance, aod, mixing, &
                                              laplace, report) bind(c)
      import
      type(c_ptr), value :: descent
      type(pyaod_hyperparameters) :: hyperparameters
      integer(c_int64_t), value :: max_steps
      real(c_double), value :: tolerance
      real(c_double), intent(inout) :: aod(*), mixing(*)
      type(pyaod_laplace) :: laplace
      type(pyaod_descent_report), intent(out) :: report
    end function
  end interface
end module

program retrieve
  use, intrinsic :: iso_fortran_env, only: error_unit
  use pyaod
  implicit none

  integer, parameter :: dp = c_double, n_threads = 2, max_rounds = 500
  ! The contents of scene.bin, which docs/c-interface.md describes.
  integer(c_int64_t) :: n, n_views, n_bands, n_components
  integer(c_int32_t), allocatable, target :: row(:), column(:), component(:, :)
  real(dp), allocatable, target :: solar_zenith(:), view_zenith(:, :), azimuth(:, :), pressure(:), max_aod(:)
  real(c_float), allocatable :: surface(:, :), reflectance(:, :), whitener(:, :, :)
  real(dp), allocatable :: n_observed(:), noise_weight(:)
  real(dp) :: alpha_weight, prior_rank

  integer(c_int64_t) :: n_channels, n_padded, pixel
  real(c_float), allocatable, target :: misfit(:, :, :, :)
  real(dp), allocatable, target :: aod(:), mixing(:, :), alpha(:), noise_precision(:)
  real(dp), allocatable, target :: curvature(:), variance(:), mixing_variance(:, :)
  real(dp), allocatable, target :: residual(:, :), residual_slope(:, :), fitted_variance(:, :)
  real(dp), target :: kappa
  type(pyaod_execution) :: execution
  type(pyaod_table_axes) :: axes
  type(c_ptr) :: table
  character(4096) :: table_path, scene_path

  if (command_argument_count() /= 2) call fail("usage", "retrieve table.bin scene.bin > aod.csv")
  call get_command_argument(1, table_path)
  call get_command_argument(2, scene_path)
  execution = pyaod_execution(n_threads, pyaod_widest_vector_path())
  call check(table_path, pyaod_table_open(trim(table_path)//c_null_char, table))
  call check(table_path, pyaod_table_get_axes(table, axes))
  call read_scene()
  call build_misfit()
  call find_mode()
  call pyaod_table_destroy(table)

  print "(a)", "y,x,mode,mode_sd"
  do pixel = 1, n
    print "(i0, ',', i0, 2(',', f8.6))", row(pixel), column(pixel), aod(pixel), sqrt(variance(pixel))
  end do

contains

  subroutine fail(what, cause)
    character(*), intent(in) :: what, cause
    write (error_unit, "(4a)") "retrieve: ", trim(what), ": ", cause
    stop 2
  end subroutine

  subroutine check(what, status)
    character(*), intent(in) :: what
    integer(c_int), intent(in) :: status
    character(kind=c_char), pointer :: letters(:)
    integer :: length
    if (status == 0) return
    call c_f_pointer(pyaod_status_message(status), letters, [256])
    length = 0
    do while (letters(length + 1) /= c_null_char)
      length = length + 1
    end do
    call fail(what, transfer(letters(:length), repeat(" ", length)))
  end subroutine

  subroutine read_scene()
    character(16) :: signature
    integer :: file, status
    open (newunit=file, file=scene_path, access="stream", action="read", status="old", iostat=status)
    if (status /= 0) call fail(scene_path, "cannot be opened")
    read (file, iostat=status) signature, n, n_views, n_bands, n_components
    if (status /= 0 .or. signature(:15) /= "pyaod-c-scene/1") call fail(scene_path, "is not a scene exported for C")
    n_channels = n_views*n_bands
    n_padded = n_channels + modulo(-int(n_channels), pyaod_channel_multiple)
    allocate (row(n), column(n), component(n_components, n), solar_zenith(n), view_zenith(n_views, n), &
              azimuth(n_views, n), pressure(n), max_aod(n), surface(n_bands, n), reflectance(n_channels, n), &
              whitener(n_channels, n_channels, n), n_observed(n_channels), noise_weight(n_channels))
    read (file, iostat=status) row, column, component, solar_zenith, view_zenith, azimuth, pressure, max_aod, &
      surface, reflectance, whitener, n_observed, noise_weight, alpha_weight, prior_rank
    if (status /= 0) call fail(scene_path, "the file is truncated")
    close (file)
    if (n_bands /= axes%n_bands .or. any(component < 0 .or. component >= axes%n_components)) &
      call fail(scene_path, "does not match the table")
  end subroutine

  ! misfit = whitener (model - observed), for each pixel, AOD node and component.
  subroutine build_misfit()
    real(c_float), dimension(n_channels, axes%n_components, axes%n_nodes), target :: path, transmittance, modelled
    real(c_float), target :: albedo(n_bands, axes%n_components, axes%n_nodes)
    type(pyaod_geometry) :: geometry
    type(pyaod_atmosphere) :: atmosphere
    integer(c_int64_t) :: p, c
    allocate (misfit(n_padded, n_components, axes%n_nodes, n), source=0.0_c_float)
    atmosphere = pyaod_atmosphere(1, n_views, axes%n_nodes*axes%n_components, n_bands, &
                                  c_loc(path), c_loc(transmittance), c_loc(albedo))
    do p = 1, n
      geometry = pyaod_geometry(1, n_views, c_loc(solar_zenith(p)), c_loc(view_zenith(1, p)), &
                                c_loc(azimuth(1, p)), c_loc(pressure(p)))
      call check("the table", pyaod_table_at(table, geometry, path, transmittance, albedo, execution))
      call check("the surface", pyaod_add_surface(atmosphere, surface(:, p), modelled, execution))
      do c = 1, n_channels
        ! A missing channel has a weight of 0, and may have a model of NaN.
        modelled(c, :, :) = merge(modelled(c, :, :) - reflectance(c, p), 0.0, whitener(c, c, p) > 0)
      end do
      do c = 1, axes%n_nodes
        misfit(:n_channels, :, c, p) = matmul(transpose(whitener(:, :, p)), modelled(:, component(:, p) + 1, c))
      end do
    end do
  end subroutine

  subroutine find_mode()
    type(pyaod_model) :: model
    type(pyaod_hyperparameters) :: hyperparameters
    type(pyaod_laplace) :: laplace
    type(pyaod_descent_report) :: report
    type(c_ptr) :: descent
    real(dp) :: before(1 + n_components + n_padded)
    integer :: round
    kappa = 30
    allocate (aod(n), curvature(n), variance(n), source=0.2_dp)
    allocate (mixing(n_components, n), mixing_variance(n_components, n), source=1.0_dp/n_components)
    allocate (alpha(n_components), source=1.0_dp)
    allocate (noise_precision(n_padded), source=1.0_dp)
    allocate (residual(n_padded, n), residual_slope(n_padded, n), fitted_variance(n_padded, n))
    model = pyaod_model(pyaod_slices(n, axes%n_nodes, n_components, n_padded, axes%aod_nodes, c_loc(misfit)), &
                        c_loc(row), c_loc(column), c_loc(max_aod), c_null_ptr)
    hyperparameters = pyaod_hyperparameters(c_loc(kappa), c_loc(alpha), c_loc(noise_precision))
    laplace = pyaod_laplace(c_loc(curvature), c_loc(variance), c_loc(mixing_variance), &
                            c_loc(residual), c_loc(residual_slope), c_loc(fitted_variance))
    call check("the model", pyaod_descent_create(model, execution, descent))
    before = huge(kappa)
    do round = 1, max_rounds
      call check("the descent", &
                 pyaod_descent_run(descent, hyperparameters, 20_c_int64_t, 0.01_dp, aod, mixing, laplace, report))
      if (all(abs(log([kappa, alpha, noise_precision]) - before) < 1e-3_dp)) exit
      before = log([kappa, alpha, noise_precision])
      call update_hyperparameters(report%roughness)
    end do
    call pyaod_descent_destroy(descent)
  end subroutine

  ! One EM step under the Laplace approximation.
  subroutine update_hyperparameters(roughness)
    real(dp), intent(in) :: roughness
    real(dp), allocatable :: gamma_shape(:, :)
    real(dp) :: total(n_components), slope(n_components), alpha_sum, weight
    kappa = (max(prior_rank - n + sum(curvature*variance), 0.0_dp) + 1)/(roughness + 1e-5_dp)
    noise_precision(:n_channels) = (n_observed + noise_weight) &
                                   /(sum(residual(:n_channels, :)**2 + fitted_variance(:n_channels, :), 2) + noise_weight)
    ! Each fraction is read as a gamma variable, which gives the mean of its logarithm.
    alpha_sum = sum(alpha)
    allocate (gamma_shape, source=1/(mixing_variance/mixing**2 + 1/alpha_sum))
    total = sum(log(alpha_sum*mixing/gamma_shape) + digamma(gamma_shape), 2) &
            + alpha_weight*(digamma(1.0_dp) - digamma(real(n_components, dp)) + digamma(alpha_sum))
    weight = n + alpha_weight
    slope = alpha*(total/weight - digamma(alpha)) + (1 - alpha)/weight
    alpha(:) = max(alpha*exp(max(-1.0_dp, min(slope/(1 + alpha), 1.0_dp))), 0.005_dp)
  end subroutine

  elemental real(dp) function digamma(x)
    real(dp), intent(in) :: x
    digamma = (log_gamma(1.0001_dp*x) - log_gamma(0.9999_dp*x))/(0.0002_dp*x)
  end function
end program
