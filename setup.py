"""Builds the kernels. PYAOD_WERROR=1 makes warnings errors; PYAOD_OPENMP=0 builds without threads."""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

# Neither maths flag changes a result; both let loops with square roots and selections vectorise.
COMPILE_FLAGS = ["-std=c++17", "-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fvisibility=hidden"]
WARNING_FLAGS = ["-Wall", "-Wextra"]
OPENMP_PROBE = "#include <omp.h>\nint probe() { return omp_get_max_threads(); }\n"


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            raise CompileError("pyaod's kernels need GCC or Clang; on Windows, build under WSL")
        flags = COMPILE_FLAGS + WARNING_FLAGS
        if os.environ.get("PYAOD_WERROR") == "1":
            flags.append("-Werror")
        openmp = ["-fopenmp"] if os.environ.get("PYAOD_OPENMP") != "0" and self.has_openmp() else []
        if not openmp:
            self.warn("building without OpenMP: the kernels will use one thread")
        for extension in self.extensions:
            extension.extra_compile_args = flags + openmp
            extension.extra_link_args = openmp
        self.compile_in_parallel()
        super().build_extensions()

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

    def compile_in_parallel(self) -> None:
        compile_serially = self.compiler.compile

        def compile_each(sources: list[str], **options: object) -> list[str]:
            with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
                return list(pool.map(lambda source: compile_serially([source], **options)[0], sources))

        self.compiler.compile = compile_each


def kernel_module(binding: Path) -> Extension:
    """_core.pyx binds the files of csrc/, and _NAME.pyx those of csrc/NAME/."""
    folder = Path("csrc") if binding.stem == "_core" else Path("csrc", binding.stem.lstrip("_"))
    return Extension(
        f"pyaod._kernels.{binding.stem}",
        sources=[str(binding), *sorted(map(str, folder.glob("*.cpp")))],
        depends=sorted({*map(str, folder.rglob("*.h*")), "csrc/runtime.hpp"}),
        include_dirs=["csrc/include", "csrc"],
        language="c++",
    )


modules = [kernel_module(binding) for binding in sorted(Path("pyaod/_kernels").glob("*.pyx"))]
setup(ext_modules=cythonize(modules, build_dir="build"), cmdclass={"build_ext": BuildKernels})
