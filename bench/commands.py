"""Running the `fastclear` command as users do, and reading its peak memory."""

import subprocess
import sys

# A child inherits its parent's peak, so a small process in between takes the reading.
_WATCHER = """
import subprocess, sys
code = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
try:
    import resource
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
except ImportError:
    print("nan")
sys.exit(code)
"""


def fastclear_command(*words, env=None):
    """Run the command, as `python_peak` does."""
    return python_peak("-m", "fastclear", *words, env=env)


def python_peak(*words, env=None):
    """Run Python, and return the peak megabytes of its largest process, workers included."""
    command = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=env, check=False)
    assert done.returncode == 0, done.stderr
    return float(done.stdout)


def megabytes_in(folder):
    return sum(path.stat().st_size for path in folder.rglob("*.parquet")) / 1e6
