"""Builds the kernels and the C library. docs/building.md lists the PYAOD_ variables that steer it."""

import os
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Lock

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Neither maths flag changes a result; both let loops with square roots and selections vectorise.
COMPILE_FLAGS = ["-std=c++17", "-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fvisibility=hidden"]
# No vector is passed between libraries, so GCC's notes on how that is done do not apply.
WARNING_FLAGS = ["-Wall", "-Wextra", "-Wno-psabi"]
SYMBOL_FLAGS = ["-g", "-fno-omit-frame-pointer"]
SANITIZER_FLAGS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
OPENMP_PROBE = "#include <omp.h>\nint probe() { return omp_get_max_threads(); }\n"

# What each module of pyaod/_kernels/ is built from, within csrc/. The C library has the sources of _core,
# which csrc/CMakeLists.txt lists too. The slowest to compile come first.
LIBRARY_FOLDERS = (
    "scene_wide",
    "hierarchical",
    "surfaces",
    "problem",
    "table",
    "result",
    "infra",
    "driver",
    "capi",
)
SOURCES = {
    "_core": [f"{folder}/*.cpp" for folder in LIBRARY_FOLDERS],
    "_named": [f"{folder}/*.cpp" for folder in ("binding", *LIBRARY_FOLDERS)],
    "_bar": ["bar/*.cpp", "table/aod_axis.cpp"],
    "_dark_target": ["dark_target/*.cpp"],
    "_geostatistics": ["geostatistics/*.cpp"],
}

LIBRARY = "libpyaod.dylib" if sys.platform == "darwin" else "libpyaod.so"
HEADERS = "pyaod.h", "pyaod.f90"
# Within the package.
LIBRARY_PLACE, HEADER_PLACES = f"_c_library/lib/{LIBRARY}", [f"_c_library/include/{name}" for name in HEADERS]


def is_set(name: str) -> bool:
    return os.environ.get(name) == "1"


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            raise CompileError("pyaod's kernels need GCC or Clang; on Windows, build under WSL")
        flags = COMPILE_FLAGS + WARNING_FLAGS + ["-Werror"] * is_set("PYAOD_WERROR")
        flags += SYMBOL_FLAGS * is_set("PYAOD_SYMBOLS")
        self.link_flags, self.system_libraries = [], []
        if is_set("PYAOD_SANITIZE"):
            # Python's own -fwrapv would hide signed overflow.
            flags += ["-O1", "-g1", "-fno-omit-frame-pointer", "-fno-wrapv", "-D_GLIBCXX_ASSERTIONS"]
            self.link_flags += SANITIZER_FLAGS
        if os.environ.get("PYAOD_OPENMP") != "0" and self.has_openmp():
            self.link_flags.append("-fopenmp")
            self.system_libraries.append("dl")
        else:
            self.warn("building without OpenMP: the kernels will use one thread")
        for extension in self.extensions:
            extension.extra_compile_args = flags + self.link_flags
            extension.extra_link_args, extension.libraries = self.link_flags, self.system_libraries
        self.discard_other_builds(flags + self.link_flags)
        pool = ThreadPoolExecutor(min(4, os.cpu_count() or 1))
        try:
            self.compile_in_parallel(pool)
            super().build_extensions()
        finally:
            pool.shutdown(cancel_futures=True)
        self.link_library()

    def discard_other_builds(self, flags: list[str]) -> None:
        """Setuptools would keep modules that were built with other flags."""
        record = Path(self.build_temp, "flags.txt")
        if not record.exists() or record.read_text().split() != flags:
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_text(" ".join(flags))

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.cpp")
            source.write_text(OPENMP_PROBE)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_shared_object(objects, "probe.so", folder, extra_postargs=["-fopenmp"])
            except (CompileError, LinkError):
                return False
        return True

    def compile_in_parallel(self, pool: ThreadPoolExecutor) -> None:
        """All modules share the pool, so no core waits for one slow file. A shared source compiles once."""
        compile_serially, jobs, lock = self.compiler.compile, {}, Lock()

        def compile_each(sources: list[str], **options: object) -> list[str]:
            with lock:
                for source in sources:
                    if source not in jobs:
                        jobs[source] = pool.submit(compile_serially, [source], **options)
            return [jobs[source].result()[0] for source in sources]

        self.compiler.compile = compile_each
        self.parallel = len(self.extensions)

    def link_library(self) -> None:
        """From the objects that the module _core was just linked from."""
        objects = self.compiler.object_filenames(sources_of("_core"), output_dir=self.build_temp)
        package = Path(self.build_lib, "pyaod")
        for place in (LIBRARY_PLACE, *HEADER_PLACES):
            (package / place).parent.mkdir(parents=True, exist_ok=True)
        # Not the compiler's own link step, which on macOS makes a bundle that no program can link to.
        if sys.platform == "darwin":
            kind = ["-dynamiclib", f"-Wl,-install_name,@rpath/{LIBRARY}"]
        else:
            kind = ["-shared", f"-Wl,-soname,{LIBRARY}"]
        flags = [*kind, *self.link_flags, *(f"-l{name}" for name in self.system_libraries)]
        flags += os.environ.get("LDFLAGS", "").split()
        self.spawn([*self.compiler.compiler_cxx, *objects, *flags, "-o", str(package / LIBRARY_PLACE)])
        for name, place in zip(HEADERS, HEADER_PLACES, strict=True):
            self.copy_file(f"csrc/include/{name}", str(package / place))

    def copy_extensions_to_source(self) -> None:
        super().copy_extensions_to_source()
        for place in (LIBRARY_PLACE, *HEADER_PLACES):
            Path("pyaod", place).parent.mkdir(exist_ok=True)
            self.copy_file(str(Path(self.build_lib, "pyaod", place)), str(Path("pyaod", place)))


def sources_of(module: str) -> list[str]:
    return sorted(str(path) for pattern in SOURCES[module] for path in Path("csrc").glob(pattern))


def kernel_module(name: str) -> Extension:
    folders = {"include", "infra", *(Path(pattern).parts[0] for pattern in SOURCES[name])}
    headers = [path for folder in folders for path in Path("csrc", folder).rglob("*.h*")]
    return Extension(
        f"pyaod._kernels.{name}",
        sources=[f"pyaod/_kernels/{name}.pyx", *sources_of(name)],
        depends=sorted(map(str, [*headers, *Path("pyaod/_kernels").glob("*.hpp")])),
        include_dirs=["csrc/include", "csrc", "pyaod/_kernels"],
        language="c++",
    )


modules = [kernel_module(name) for name in SOURCES]
setup(ext_modules=cythonize(modules, build_dir="build"), cmdclass={"build_ext": BuildKernels})
