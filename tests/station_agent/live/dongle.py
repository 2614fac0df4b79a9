"""The stand-in for librtlsdr, as tests and benchmarks set it up."""

import os
import subprocess
from pathlib import Path


def build_library(folder):
    """Gives the folder, with librtlsdr.so.0 and a pyrtlsdrlib that hands it to pyrtlsdr."""
    library, source = folder / "librtlsdr.so.0", Path(__file__).with_name("fake_librtlsdr.c")
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lm"], check=True)
    loader = f"import ctypes\ndef load_librtlsdr(): return ctypes.CDLL({str(library)!r})\n"
    (folder / "pyrtlsdrlib.py").write_text(loader)
    return folder


class Dongle:
    def __init__(self, library_folder, log, monkeypatch):
        monkeypatch.setenv("PYTHONPATH", str(library_folder), prepend=os.pathsep)
        monkeypatch.setenv("LD_LIBRARY_PATH", str(library_folder))
        self._log, self._monkeypatch = log, monkeypatch
        self.set(log=log)

    def set(self, **values):
        for name, value in values.items():
            self._monkeypatch.setenv(f"FAKE_RTL_{name.upper()}", str(value))

    def calls(self, name):
        lines = [line.split() for line in self._log.read_text().splitlines()]
        return [int(value) for what, value in lines if what == name]
