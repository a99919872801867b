"""Plants regressions in Cassandra, and measures how soon `castor hunt` finds each. docs/testing.md has the method."""

import argparse
import pathlib
import sys
import time

import catalog
import confirm
import measure
import script
import server

MODES = """measure: hunt for each, and print a table; confirm: show each through the Python driver;
build: print the folder for `castor -t local:PATH`; check: only read the files, and find each one's place in the sources"""


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/regressions", description=__doc__, allow_abbrev=False)
    parser.add_argument("mode", choices=["measure", "confirm", "build", "check"], help=MODES)
    parser.add_argument("--castor", default="target/release/castor")
    parser.add_argument("--only", default="open", help="`open`, `blind` or names, parted by commas [default: open]")
    parser.add_argument("--minutes", type=float, default=5, help="the time limit of each hunt [default: 5]")
    parser.add_argument("--folder", type=pathlib.Path, help="a new folder for the hunts [default: one in target/regressions]")
    options, hunt_flags = parser.parse_known_args()
    if hunt_flags and options.mode != "measure":
        parser.error(f"only `measure` passes flags on to the hunt: {' '.join(hunt_flags)}")
    regressions = catalog.load()
    picked = catalog.pick(regressions, options.only.split(","))
    if options.mode == "check":
        server.sources(regressions)
        for regression in regressions:
            script.read(regression.script)
        print(f"{len(regressions)} regressions fit Cassandra {server.VERSION}")
        return
    build = server.build(regressions)
    if options.mode == "build":
        print(build)
    elif options.mode == "confirm":
        sys.exit(0 if confirm.confirm(options.castor, build, picked) else 1)
    else:
        folder = options.folder or server.FOLDER / time.strftime("%Y%m%d-%H%M%S")
        measure.measure(measure.Setup(options.castor, build, 60 * options.minutes, hunt_flags), picked, folder.resolve())


if __name__ == "__main__":
    main()
