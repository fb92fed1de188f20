"""Luna's side of `benchmarks.kernels`. It runs in an environment of its own, and prints JSON.

python luna_kernels.py EDF LABEL
"""

import json
import sys
import time
from typing import Any

import lunapi

# Luna takes half as long from 128 Hz as from 256 Hz, even with its resampling counted.
COMMANDS = {
    "resample and filter": "RESAMPLE sr=128",
    "spindles": "SPINDLES fc=13",
    "slow waves": "SO f-lwr=0.3 f-upr=3 uV-neg=-40 uV-p2p=75",
    "spectrum": "PSD epoch max=30",
}
# The table and the column that count what a command found.
COUNTS = {"SPINDLES": ("CH_F", "N"), "SO": ("CH", "SO"), "PSD": ("CH", "NE")}


def one_pass(night: Any, label: str) -> dict[str, tuple[float, int | None]]:
    # These bring the channel into memory, and are not timed.
    night.eval(f"SIGNALS keep={label} & uV sig={label} & FLIP sig={label}")
    parts = {}
    for part, command in COMMANDS.items():
        started_s = time.process_time()
        night.eval(f"{command} sig={label}")
        cpu_s, name, count = time.process_time() - started_s, command.split()[0], None
        if name in COUNTS:
            strata, column = COUNTS[name]
            count = int(night.table(name, strata)[column].iloc[0])
        parts[part] = (cpu_s, count)
    return parts


if __name__ == "__main__":
    edf, label = sys.argv[1:]
    project = lunapi.proj(verbose=False)
    project.silence(True)
    warm_up, whole = project.inst("warm_up"), project.inst("whole")
    warm_up.attach_edf(edf)
    warm_up.eval(f"SIGNALS keep={label} & MASK epoch=1-60 & RE")
    one_pass(warm_up, label)
    whole.attach_edf(edf)
    print(json.dumps(one_pass(whole, label)))
