! A whole retrieval with libpyaod, over land and water.
!
!   pyaod export-c SCENE --whole -o .
!   gfortran -O2 $(pkg-config --variable=fortran_module pyaod) retrieve.f90 $(pkg-config --libs pyaod) -o retrieve
!   ./retrieve table.bin scene.bin [mcmc|map] > aod.csv
!
! With pyaod installed by pip, use `pyaod config --fortran-module` and `pyaod config --libs` instead.
! An operational chain exports the table once, and points a pyaod_scene at its own arrays.
program retrieve
    use, intrinsic :: ieee_arithmetic, only: ieee_is_nan
    use, intrinsic :: iso_fortran_env, only: error_unit
    use pyaod
    implicit none

    character(4096) :: table_path, scene_path, method
    type(c_ptr) :: table, scene_handle
    type(pyaod_scene), pointer :: scene
    type(pyaod_options) :: options
    type(pyaod_result) :: result
    real(c_float), allocatable, target, save :: aod(:, :), aod_sd(:, :)
    integer(c_int8_t), allocatable, target, save :: quality_flag(:, :)
    integer(c_int64_t) :: y, x

    call get_command_argument(1, table_path)
    call get_command_argument(2, scene_path)
    call get_command_argument(3, method)
    if (scene_path == "" .or. (method /= "" .and. method /= "mcmc" .and. method /= "map")) then
        write (error_unit, "(a)") "usage: retrieve table.bin scene.bin [mcmc|map], after `pyaod export-c --whole`"
        stop 2
    end if
    call check(pyaod_table_open(trim(table_path)//c_null_char, table), table_path)
    call check(pyaod_scene_open(trim(scene_path)//c_null_char, scene_handle), scene_path)
    call c_f_pointer(scene_handle, scene)

    call check(pyaod_options_init(options, c_sizeof(options)), "options")
    if (method == "map") options%method = PYAOD_MAP

    result%size = c_sizeof(result)
    call check(pyaod_result_sizes(table, scene, options, result), scene_path)
    allocate (aod(result%n_columns, result%n_rows), aod_sd(result%n_columns, result%n_rows))
    allocate (quality_flag(result%n_columns, result%n_rows))
    result%aod = c_loc(aod)
    result%aod_sd = c_loc(aod_sd)
    result%quality_flag = c_loc(quality_flag)
    call check(pyaod_retrieve(table, scene, options, result), scene_path)

    if (result%converged == 0) write (error_unit, "(a)") "warning: it did not converge"
    if (result%warnings /= 0) write (error_unit, "(a, i0, a)") "warning: see pyaod_warning ", result%warnings, " in pyaod.h"
    print "(a)", "y,x,aod,aod_sd,quality_flag"
    do y = 1, result%n_rows
        do x = 1, result%n_columns
            if (ieee_is_nan(aod(x, y))) cycle
            print "(2(i0, ','), 2(f7.5, ','), i0)", y - 1, x - 1, aod(x, y), aod_sd(x, y), quality_flag(x, y)
        end do
    end do

    call pyaod_scene_destroy(scene_handle)
    call pyaod_table_destroy(table)

contains

    subroutine check(status, what)
        integer(c_int), intent(in) :: status
        character(*), intent(in) :: what
        if (status == PYAOD_OK) return
        write (error_unit, "(a)") trim(what)//": "//pyaod_text(pyaod_status_message(status))
        stop 1
    end subroutine
end program
