"""How quickly the commands start."""

import resource
import sys

from tests.commands import SERVER, STATION, run


def least_cpu_s(program, *arguments):
    def once_s():
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        run(program, *arguments)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    return min(once_s() for _ in range(7))


def main():
    baseline_s = least_cpu_s((sys.executable,), "-c", "import numpy")
    for name, program in (("orbeacon", SERVER), ("orbeacon-station", STATION)):
        print(f"{name} --help: {least_cpu_s(program, '--help') / baseline_s:.1f} times importing numpy")


if __name__ == "__main__":
    main()
