"""Compiles every module of dcp that has a .pxd file beside it."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
    "binding": False,
}
FLAGS = [] if sys.platform == "win32" else ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"]


def extensions() -> list[Extension]:
    sources = [pxd.with_suffix(".py") for pxd in sorted(Path("dcp").rglob("*.pxd"))]
    return [
        Extension(
            ".".join(source.with_suffix("").parts),
            [source.as_posix()],
            include_dirs=[numpy.get_include()],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
            extra_compile_args=FLAGS,
        )
        for source in sources
        if source.exists() and source.stem != "__init__"
    ]


if __name__ == "__main__":
    cores = os.cpu_count() or 1
    setup(
        ext_modules=cythonize(extensions(), build_dir="build", compiler_directives=DIRECTIVES, nthreads=cores),
        options={"build_ext": {"parallel": cores}},
    )
