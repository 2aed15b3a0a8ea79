"""Files that generate one rule: LatNet Builder's output, and LDData's polynomial lattices."""

import re

from frolov.rules import generated, lddata
from frolov.rules.readers.reading import Content, table_of

_SIGNATURE = re.compile(
    r"^\W*(Input Command Line:|Parameters for a (polynomial lattice|lattice rule|digital net))",
    re.I | re.M,
)


def is_latnet(head: str) -> bool:
    """Its comments above a table of nodes do not make a file LatNet Builder's."""
    lines = [re.split("#|//", line)[0].strip() for line in head.splitlines()]
    return bool(_SIGNATURE.search(head)) and not re.match(
        r"0\b|.*\d\.\d", next(filter(None, lines), "")
    )


def read_latnet(text: str) -> Content:
    kind, from_latnet = lddata.kind_of(text)
    if not kind:
        raise ValueError(
            "this file of LatNet Builder holds neither a generating vector nor matrices; "
            "run it again with --output-style net or lattice, and give its output.txt"
        )
    if kind == "lattice":
        vector, _, n = lddata.vector_in(text)
        origin: dict[str, object] = {"rule": "rank1", "n": n, "generator": vector}
        return Content(table_of(generated.rank1_nodes(n, vector)), True, None, origin)
    matrices, _, factor, _ = lddata.net_in(text)
    order = factor or 1
    d, m = len(matrices.columns) // order, len(matrices.columns[0])
    generated.require_net(d, m, "build fewer")
    origin = {"rule": "digital_net", "d": d, "m": m, "order": order}
    origin["matrices"] = "LatNet Builder" if from_latnet else "polynomial lattice"
    return Content(table_of(generated.net_nodes(matrices.interlaced(d, m))), True, None, origin)
