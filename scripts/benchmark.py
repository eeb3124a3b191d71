"""Race lhac against its peers, and print Markdown tables with each ratio beside its target.

Data files are read from the folder LHAC_DATA. The peers are installed into .venv-peers, where
tolerances.json remembers the tolerance that each one needs. The first run searches for those,
and takes several times as long. Exits 1 if an answer of lhac's fails its check.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Sequence

from bench import report
from bench.sections import cluster, commands, logistic, models, samples, sics
from bench.session import Session, add_choices, opened

# To add a section, write a function of the session and name it here. Its docstring is its help.
SECTIONS: dict[str, Callable[[Session], None]] = {
    "logistic": logistic.accurate,
    "rough": logistic.rough,
    "shapes": logistic.shapes,
    "process": commands.whole,
    "startup": commands.startup,
    "cold": commands.cold,
    "tenfold": commands.tenfold,
    "models": models.models,
    "sics": sics.suite,
    "graphs": sics.graphs,
    "genome": samples.genome,
    "planted": samples.large,
    "cluster": cluster.scaling,
}

METHOD = """\
Times are seconds, the best of at least three runs; † marks a run of over ten seconds, timed once.
A peer runs at the loosest tolerance, in steps of √10, whose answer passes the independent check;
"> t" is one that was stopped after t seconds. "checked" is that check's `rel_subgradient` for our
answer. lhac and BLAS may use every core; the peers' own loops have one thread."""


def main(argv: Sequence[str] | None = None) -> int:
    listing = "\n".join(f"  {name:10}{section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="all, by default")
    add_choices(parser)
    options = parser.parse_args(argv)
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no section {min(unknown)!r}; choose from {', '.join(SECTIONS)}")

    print(f"# Benchmark\n\n{report.machine()}.\n\n{METHOD}")
    with opened(options.ours, options.only) as session:
        for name in options.sections or SECTIONS:
            start = time.perf_counter()
            SECTIONS[name](session)
            print(f"<!-- {name}: {time.perf_counter() - start:.0f} s -->", file=sys.stderr)
    if session.failures:
        print(f"\n**Failed their check:** {'; '.join(session.failures)}")
    return 1 if session.failures else 0


if __name__ == "__main__":
    sys.exit(main())
