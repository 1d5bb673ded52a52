# Builds and installs libpyaod without Python: the library, its header and Fortran module, pyaod.pc and a package.
cmake_minimum_required(VERSION 3.16)
file(STRINGS capi/release.hpp release REGEX "define PYAOD_RELEASE")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" release "${release}")
project(pyaod VERSION ${release} LANGUAGES CXX)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

option(BUILD_SHARED_LIBS "Build a shared library" ON)
option(PYAOD_OPENMP "Use threads, if the compiler has OpenMP" ON)
if(NOT CMAKE_BUILD_TYPE AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release)
endif()

file(GLOB sources CONFIGURE_DEPENDS
  capi/*.cpp driver/*.cpp hierarchical/*.cpp infra/*.cpp problem/*.cpp result/*.cpp scene_wide/*.cpp surfaces/*.cpp
  table/*.cpp)
add_library(pyaod ${sources})
add_library(pyaod::pyaod ALIAS pyaod)
target_compile_options(pyaod PRIVATE -fno-math-errno -fno-trapping-math -Wno-psabi)
target_include_directories(pyaod PRIVATE . PUBLIC
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(pyaod PROPERTIES
  CXX_STANDARD 17 CXX_EXTENSIONS OFF CXX_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON)

if(PYAOD_OPENMP)
  find_package(OpenMP)
endif()
if(PYAOD_OPENMP AND OpenMP_CXX_FOUND)
  # By the libraries' paths, so that the installed package needs no other.
  separate_arguments(openmp_flags NATIVE_COMMAND "${OpenMP_CXX_FLAGS}")
  target_compile_options(pyaod PRIVATE ${openmp_flags})
  target_include_directories(pyaod PRIVATE ${OpenMP_CXX_INCLUDE_DIRS})
  target_link_libraries(pyaod PRIVATE ${OpenMP_CXX_LIBRARIES} ${CMAKE_DL_LIBS})
else()
  message(WARNING "Building without OpenMP: the kernels will use one thread")
endif()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/pyaod)
write_basic_package_version_file(pyaodConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(TARGETS pyaod EXPORT pyaod)
install(FILES include/pyaod.h include/pyaod.f90 TYPE INCLUDE)
install(EXPORT pyaod NAMESPACE pyaod:: FILE pyaodConfig.cmake DESTINATION ${package_folder})
install(FILES ${PROJECT_BINARY_DIR}/pyaodConfigVersion.cmake DESTINATION ${package_folder})

# Its paths are relative to itself, so that it holds under `cmake --install --prefix` and after a move.
set(pc_folder ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH prefix_from_pc ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH library_from_prefix ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH headers_from_prefix ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
if(NOT BUILD_SHARED_LIBS)
  set(static_libraries ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES} ${OpenMP_CXX_LIB_NAMES} ${CMAKE_DL_LIBS})
  list(REMOVE_DUPLICATES static_libraries)
  list(TRANSFORM static_libraries PREPEND -l)
  list(JOIN static_libraries " " static_libraries)
endif()
configure_file(pyaod.pc.in pyaod.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/pyaod.pc DESTINATION ${pc_folder})
