"""Takes a backup of each protocol with a release's programs, for test_releases.py to restore.

usage: ACTUATORD_BIN=FOLDER record_backups.py VERSION PROTOCOL...
Beside each backup goes what the simulated controller had stored, where a new one differs.
"""

import json
import shutil
import sys

from actuator.v1 import setup_pb2 as pb
from calls import shared_plant
from harness import ROOT
from test_ctl_backup import POINTS, TURNED, Bench

BACKUPS = ROOT / "tests" / "backups"


def record(bench, protocol, folder):
    new = bench.stored()
    for number in (1, 4, 5, 6, 7, 15):
        bench.write_point(number, **POINTS[protocol](number))
    setup = bench.gateway.setup
    rows = [row.parameter for row in setup.ListParameters(pb.ListParametersRequest(axis="x"))]
    for each in rows:
        if each.writable and each.stored and "push_time" in each.name:
            setup.WriteParameter(pb.WriteParameterRequest(axis="x", id=each.id, value=77))
    bench.backup()
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(bench.file, folder / f"{protocol}.toml")
    changes = {key: value for key, value in bench.stored().items() if new.get(key) != value}
    (folder / f"{protocol}.json").write_text(json.dumps(changes, sort_keys=True) + "\n")


if __name__ == "__main__":
    for protocol in sys.argv[2:]:
        with shared_plant() as plant:
            record(Bench(plant, protocol, TURNED), protocol, BACKUPS / sys.argv[1])
