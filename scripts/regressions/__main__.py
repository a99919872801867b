"""Plants regressions in Cassandra, and measures how soon `castor hunt` finds each. docs/testing.md has the method."""

import argparse
import pathlib
import sys
import time

import catalog
import confirm
import measure
import patches
import script
import server

MODES = """measure: hunt for each, and print a table; confirm: show each through the Python driver;
patches: build each alone, and hunt on it with the release as the baseline;
build: print the folder for `castor -t local:PATH`; check: only read the files, and find each one's place in the sources"""


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/regressions", description=__doc__, allow_abbrev=False)
    parser.add_argument("mode", choices=["measure", "patches", "confirm", "build", "check"], help=MODES)
    parser.add_argument("--castor", default="target/release/castor")
    parser.add_argument("--only", default="open", help="`open`, `blind` or names, parted by commas [default: open]")
    parser.add_argument("--minutes", type=float, default=5, help="the time limit of each hunt [default: 5]")
    parser.add_argument("--folder", type=pathlib.Path, help="a new folder for the hunts [default: one in target/regressions]")
    parser.add_argument("--jobs", type=int, default=1, help="how many hunts of `patches` run at a time [default: 1]")
    options, hunt_flags = parser.parse_known_args()
    if hunt_flags and options.mode not in ("measure", "patches"):
        parser.error(f"only `measure` and `patches` pass flags on to the hunt: {' '.join(hunt_flags)}")
    regressions = catalog.load()
    picked = catalog.pick(regressions, options.only.split(","))
    if options.mode == "check":
        server.sources(regressions)
        for regression in regressions:
            script.read(regression.script)
        print(f"{len(regressions)} regressions fit Cassandra {server.VERSION}")
        return
    folder = (options.folder or server.FOLDER / time.strftime("%Y%m%d-%H%M%S")).resolve()
    if options.mode == "patches":
        command = [options.castor, "hunt", f"--duration={round(60 * options.minutes)}s", "--log-format=text", *hunt_flags]
        patches.measure(command, picked, folder, options.jobs)
        return
    build = server.build(regressions)
    if options.mode == "build":
        print(build)
    elif options.mode == "confirm":
        sys.exit(0 if confirm.confirm(options.castor, build, picked) else 1)
    else:
        measure.measure(measure.Setup(options.castor, build, 60 * options.minutes, hunt_flags), picked, folder)


if __name__ == "__main__":
    main()
