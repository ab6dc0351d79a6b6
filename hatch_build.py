"""Compiles the CPU kernels into a wheel. That needs Numba, but neither torch nor a C compiler."""

import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CompileKernels(BuildHookInterface):
    folder: Path | None = None

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        sys.path.insert(0, str(Path(self.root, "kernels")))
        from torchclust_kernels.runtime import machine_code

        self.folder = Path(tempfile.mkdtemp())
        try:
            machine_code.build(self.folder)
        except machine_code.Unavailable as error:
            self.app.display_warning(f"The CPU kernels could not be built, and will compile on use: {error}")
            return
        build_data["force_include"][str(self.folder)] = "torchclust_kernels/built"
        build_data["pure_python"] = False
        build_data["tag"] = "py3-none-" + sysconfig.get_platform().replace("-", "_").replace(".", "_")

    def finalize(self, *_: Any) -> None:
        if self.folder:
            shutil.rmtree(self.folder)
