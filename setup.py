"""The build step that pyproject.toml cannot express: compiling the kernels."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import Distribution, setup
from setuptools.command.build_py import build_py


class BuildWithKernels(build_py):
    def run(self) -> None:
        command = [sys.executable, "-m", "deltapsl.native.build", Path("engine/native/compiled").absolute()]
        with tempfile.TemporaryDirectory() as folder:
            for source, place in (("engine", "deltapsl"), ("grammar", "deltapsl/grammar")):
                shutil.copytree(source, Path(folder, place))
            subprocess.run(command, cwd=folder, check=True)
        vars(self).pop("data_files", None)  # that list was made before the kernels were there
        super().run()


class ForOnePlatform(Distribution):
    def has_ext_modules(self) -> bool:
        return True


setup(cmdclass={"build_py": BuildWithKernels}, distclass=ForOnePlatform)
