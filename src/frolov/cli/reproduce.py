"""`frolov reproduce`."""

import math
import sys
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from typer import Option

from frolov.cli import options, output, rule_file
from frolov.cli.families import load_own, short_labels

_DRAWING_SECONDS = 30


def reproduce(
    out: Annotated[Path, Option("-o", "--output", help="The folder.")] = Path("figures"),
    quick: Annotated[bool, Option("--quick", help="Up to 4096 nodes, in under a minute.")] = False,
    max_nodes: Annotated[str | None, Option(help="Up to this many nodes, not 2^20.")] = None,
    matrices: Annotated[
        Path | None, Option(help="A folder with LDData's Niederreiter-Xing matrices.")
    ] = None,
    rule: Annotated[
        options.Texts,
        Option(help="A file with a rule to add to the figures; it may be repeated."),
    ] = None,
    weights: options.Weights = None,
    weights_file: rule_file.WeightsFile = None,
    box: rule_file.Boxes = None,
    exact: Annotated[
        bool, Option("--exact", help="Compute every value exactly; at full size that takes hours.")
    ] = False,
    workers: options.Workers = -1,
    json: options.Json = False,
) -> None:
    """Compute the paper's tables and figures, with an index page.

    Each value is kept as it is finished. After an interruption, run the command again.
    """
    from frolov.study.paper import FULL_NODES, QUICK_NODES, REACH, Study
    from frolov.support.checks import thread_count

    most = QUICK_NODES if quick else FULL_NODES
    if max_nodes is not None:
        options.refuse("beside --max-nodes", quick=quick)
        most = options.whole("--max-nodes", max_nodes, 64, 2**22)
    threads = thread_count(workers)
    own = load_own(rule or [], weights, weights_file, box)
    own = dict(zip(short_labels(list(own)), own.values(), strict=True))
    study = Study(out, most, matrices, own, math.inf if exact else REACH)
    seconds = _DRAWING_SECONDS + sum(job.seconds for job in study.missing) / threads
    print(
        f"{len(study.missing)} worst-case errors to compute; the estimated time is "
        f"{timedelta(seconds=round(seconds))} on {threads} threads",
        file=sys.stderr,
    )
    study.errors.compute(study.missing, threads, output.on_terminal())
    index = study.write()
    if json:
        output.print_json({"index": str(index), "computed": len(study.missing), "max_nodes": most})
    else:
        print(f"wrote {index}")
