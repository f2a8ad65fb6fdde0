"""A stand-in for PBS Professional's qsub. It runs the script at once, array tasks together."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("-V", action="store_true")
    parser.add_argument("-o")
    parser.add_argument("-r", choices="yn")
    parser.add_argument("-J")
    parser.add_argument("-W", action="append", default=[])
    parser.add_argument("script")
    options = parser.parse_args()
    with Path("qsub.jsonl").open("a") as record:
        print(json.dumps(vars(options)), file=record)
    first, last = map(int, (options.J or "0-0").split("-"))
    if options.J and last <= first:
        sys.exit("qsub: illegal -J value")
    print("7[].server" if options.J else "8.server", flush=True)
    indices = [{"PBS_ARRAY_INDEX": str(i)} if options.J else {} for i in range(first, last + 1)]
    jobs = [
        subprocess.Popen(["bash", options.script], cwd="/", env=os.environ | index)
        for index in indices
    ]
    statuses = [job.wait() for job in jobs]
    sys.exit(max(statuses) if "block=true" in options.W else 0)


if __name__ == "__main__":
    main()
