"""From LLVM's code to machine code, and from an object file to functions in this process."""

import contextlib
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import llvmlite.binding as llvm

from .processor import processor


def features_for(triple: str) -> str:
    """On x86, scalar loads beat the gather instructions."""
    return "+prefer-no-gather" * triple.startswith("x86")


def object_file(code: llvm.ModuleRef) -> bytes:
    return _target_machine(for_library=False).emit_object(code.clone())


def shared_library(code: llvm.ModuleRef) -> bytes | None:
    """None if there is no linker."""
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(OSError, subprocess.SubprocessError):
        Path(folder, "in.o").write_bytes(_target_machine(for_library=True).emit_object(code.clone()))
        subprocess.run(["cc", "-shared", "-o", "out", "in.o", "-lm"], cwd=folder, capture_output=True, check=True)
        return Path(folder, "out").read_bytes()
    return None


def linked(code: bytes) -> Callable[[str], int]:
    """The addresses of an object file's functions, by name."""
    machine = _target_machine(for_library=False)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address


def _target_machine(for_library: bool) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple = llvm.get_process_triple()
    relocation = "pic" if for_library else "static" if triple.startswith("x86") else "default"
    return llvm.Target.from_triple(triple).create_target_machine(
        processor(), features_for(triple), 3, relocation, "small" if for_library else "jitdefault", jit=not for_library
    )
