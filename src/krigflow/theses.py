"""`make theses`: run every bundled study, and write one page about them all."""

import sys
import time
from pathlib import Path

from krigflow.cli import main as krigflow
from krigflow.errors import KrigflowError
from krigflow.replication.catalogue import PUBLICATIONS
from krigflow.settings.load import read_study
from krigflow.study.bundle import BUNDLE
from krigflow.study.downloads import readable


def main(options: list[str]) -> int:
    """Run the studies with these Snakemake options. One whose data cannot be had is skipped."""
    skipped: dict[str, str] = {}
    failed = []
    for name in (name for publication in PUBLICATIONS for name in publication.studies):
        file, start = BUNDLE / "config" / f"{name}.yaml", time.monotonic()
        try:
            study = read_study(file)
            readable(study, study.data.table or study.data.scenes or "")
        except KrigflowError as error:
            skipped[name] = str(error)
            print(f"== {name}: skipped. {error}", flush=True)
            continue
        if krigflow(["run", str(file), *options]):
            failed.append(name)
            skipped[name] = "It failed; the terminal has the cause."
        print(f"== {name}: {time.monotonic() - start:.0f} s", flush=True)

    from krigflow.report.index import write_index

    write_index(Path("results"), skipped)
    print("Index: results/index.html" + f". Failed: {', '.join(failed)}" * bool(failed))
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
