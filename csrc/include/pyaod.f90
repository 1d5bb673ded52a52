! The whole retrieval of libpyaod, for Fortran 2008. Compile this file with your program.
! pyaod.h says what each field holds. Fortran lists an array's dimensions in the reverse of the order given there.
module pyaod
    use, intrinsic :: iso_c_binding
    implicit none

    integer(c_int), parameter :: PYAOD_OK = 0, PYAOD_CANCELLED = 12
    integer, parameter :: PYAOD_N_QUANTILES = 5, PYAOD_N_SCENE_WIDE = 5
    integer(c_int32_t), parameter :: PYAOD_MCMC = 0, PYAOD_MAP = 1
    integer(c_int32_t), parameter :: PYAOD_OVER_ALL = 0, PYAOD_OVER_LAND = 1, PYAOD_OVER_WATER = 2
    integer(c_int8_t), parameter :: PYAOD_NOT_RETRIEVED = 0, PYAOD_LAND = 1, PYAOD_WATER = 2
    integer(c_int8_t), parameter :: PYAOD_NO_DATA = 1, PYAOD_OUTSIDE_TABLE = 2, PYAOD_AT_BOUND = 4, &
        PYAOD_POOR_FIT = 8, PYAOD_NOT_CONVERGED = 16, PYAOD_THIN_CLOUD = 32, PYAOD_UNEVEN = 64
    integer(c_int8_t), parameter :: PYAOD_GLINT = 1, PYAOD_SEDIMENT = 2, PYAOD_MISSING_BAND = 4, &
        PYAOD_DEFAULT_WIND = 8, PYAOD_ALSO_LAND = 16, PYAOD_STRONG_WIND = 32, PYAOD_RAISED_LAKE = 64
    integer(c_int32_t), parameter :: PYAOD_NO_USABLE_PIXEL = 1, PYAOD_TOOK_DEFAULT_WIND = 2, &
        PYAOD_AZIMUTH_REVERSED = 4, PYAOD_FITS_BADLY = 8

    ! Set size to c_sizeof(scene), and each array with c_loc.
    type, bind(c) :: pyaod_scene
        integer(c_size_t) :: size = 0
        integer(c_int64_t) :: n_rows = 0, n_columns = 0, n_bands = 0, n_views = 0
        real(c_double) :: pixel_size_km = 0
        type(c_ptr) :: reflectance = c_null_ptr, solar_zenith = c_null_ptr, view_zenith = c_null_ptr, &
            relative_azimuth = c_null_ptr, surface_pressure = c_null_ptr, latitude = c_null_ptr, longitude = c_null_ptr
        real(c_double) :: day_of_year = 0
        integer(c_int64_t) :: n_sea_bands = 0
        type(c_ptr) :: sea_reflectance = c_null_ptr, wind_speed = c_null_ptr, land_mask = c_null_ptr, &
            reflectance_sd = c_null_ptr, vegetation_index = c_null_ptr, fine_component = c_null_ptr, &
            surface_reflectance = c_null_ptr, surface_reflectance_sd = c_null_ptr
        integer(c_int64_t) :: is_exact = 0
    end type

    type, bind(c) :: pyaod_execution
        integer(c_int32_t) :: n_threads, vector_path
    end type

    ! Start from pyaod_options_init. Set progress with c_funloc of a pyaod_progress.
    type, bind(c) :: pyaod_options
        integer(c_size_t) :: size
        integer(c_int32_t) :: method, over
        integer(c_int64_t) :: seed
        type(pyaod_execution) :: execution
        type(c_funptr) :: progress
        type(c_ptr) :: user_data
        real(c_double) :: resolution_km, wind_speed
        integer(c_int32_t) :: scene_wide, regional_priors, screen_cloud, chains, warmup, min_draws, max_draws, min_ess
    end type

    ! Set size to c_sizeof(result), and each array that you want with c_loc.
    type, bind(c) :: pyaod_result
        integer(c_size_t) :: size = 0
        integer(c_int64_t) :: n_rows = 0, n_columns = 0, n_components = 0
        type(c_ptr) :: components = c_null_ptr
        integer(c_int32_t) :: converged = 0, warnings = 0
        integer(c_int64_t) :: n_draws = 0
        real(c_double) :: kappa = 0, sea_kappa = 0
        type(c_ptr) :: aod = c_null_ptr, aod_sd = c_null_ptr, aod_common_sd = c_null_ptr, aod_quantile = c_null_ptr, &
            mixing = c_null_ptr, angstrom_exponent = c_null_ptr, single_scattering_albedo = c_null_ptr, &
            fine_fraction = c_null_ptr, chi_square = c_null_ptr, quality_flag = c_null_ptr, &
            surface_type = c_null_ptr, sea_flag = c_null_ptr, latitude = c_null_ptr, longitude = c_null_ptr, &
            alpha = c_null_ptr, noise_sd = c_null_ptr, aod_rhat = c_null_ptr, aod_ess = c_null_ptr, &
            scene_wide = c_null_ptr, scene_wide_sd = c_null_ptr, angstrom_exponent_sd = c_null_ptr, &
            single_scattering_albedo_sd = c_null_ptr, gain = c_null_ptr, gain_sd = c_null_ptr
    end type

    abstract interface
        integer(c_int) function pyaod_progress(stage, done, total, user_data) bind(c)
            import
            type(c_ptr), value :: stage, user_data
            integer(c_int64_t), value :: done, total
        end function
    end interface

    ! A path must end in c_null_char.
    interface
        integer(c_int) function pyaod_table_open(path, table) bind(c)
            import
            character(kind=c_char), intent(in) :: path(*)
            type(c_ptr), intent(out) :: table
        end function

        subroutine pyaod_table_destroy(table) bind(c)
            import
            type(c_ptr), value :: table
        end subroutine

        ! c_f_pointer makes a pyaod_scene of the handle.
        integer(c_int) function pyaod_scene_open(path, scene) bind(c)
            import
            character(kind=c_char), intent(in) :: path(*)
            type(c_ptr), intent(out) :: scene
        end function

        subroutine pyaod_scene_destroy(scene) bind(c)
            import
            type(c_ptr), value :: scene
        end subroutine

        integer(c_int) function pyaod_options_init(options, size) bind(c)
            import
            type(pyaod_options), intent(out) :: options
            integer(c_size_t), value :: size
        end function

        integer(c_int) function pyaod_result_sizes(table, scene, options, result) bind(c)
            import
            type(c_ptr), value :: table
            type(pyaod_scene), intent(in) :: scene
            type(pyaod_options), intent(in) :: options
            type(pyaod_result), intent(inout) :: result
        end function

        integer(c_int) function pyaod_retrieve(table, scene, options, result) bind(c)
            import
            type(c_ptr), value :: table
            type(pyaod_scene), intent(in) :: scene
            type(pyaod_options), intent(in) :: options
            type(pyaod_result), intent(inout) :: result
        end function

        type(c_ptr) function pyaod_status_message(status) bind(c)
            import
            integer(c_int), value :: status
        end function
    end interface

contains

    ! A status's message or a stage's name, as a Fortran string.
    function pyaod_text(c_string) result(text)
        type(c_ptr), intent(in) :: c_string
        character(:), allocatable :: text
        character(kind=c_char), pointer :: letters(:)
        call c_f_pointer(c_string, letters, [huge(1)])
        text = ""
        do while (letters(len(text) + 1) /= c_null_char)
            text = text//letters(len(text) + 1)
        end do
    end function
end module
