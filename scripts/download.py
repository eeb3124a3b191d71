"""Download LIBSVM's copies of rcv1 and gisette, unpacked, into the folder LHAC_DATA.

Without LHAC_DATA the folder is build/data, where the other scripts then look. This script is
tested against a local server only: the download from LIBSVM's own site is untested.
"""

from __future__ import annotations

import argparse
import bz2
import shutil
import sys
import tempfile
import urllib.request
from collections.abc import Sequence
from http.client import HTTPException
from pathlib import Path

from bench import data

ARCHIVES = {"rcv1": "binary/rcv1_train.binary.bz2", "gisette": "binary/gisette_scale.bz2"}


def download(url: str, target: Path) -> None:
    """The target appears whole or not at all; bzip2's own checksums catch a damaged transfer."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        draft = Path(scratch, target.name)
        with urllib.request.urlopen(url, timeout=60) as response, draft.open("wb") as out:
            shutil.copyfileobj(bz2.BZ2File(response), out)
        draft.replace(target)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=ARCHIVES)
    parser.add_argument("--site", default=data.LIBSVM, help="a mirror of %(default)s")
    options = parser.parse_args(argv)
    for name in options.names:
        url, target = f"{options.site.rstrip('/')}/{ARCHIVES[name]}", data.folder() / f"{name}.svm"
        if target.exists():
            print(f"{target} is already there", file=sys.stderr)
            continue
        print(f"downloading {url}", file=sys.stderr)
        try:
            download(url, target)
        except (OSError, EOFError, ValueError, HTTPException) as error:
            print(f"{url}: {error}; try again, or unpack it yourself as {target}", file=sys.stderr)
            return 1
        print(f"wrote {target}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
