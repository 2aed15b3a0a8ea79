import csv
import gzip
import io
import json
from contextlib import nullcontext

import numpy as np
import pytest
from reference import DATA

from frolov import Rule, frolov_rule, sparse_grid_rule
from frolov.support.files import whole_file

NODES, WEIGHTS = [[0.125, 0.5], [0.75, 0.001], [0.375, 0.25]], [0.25, 0.5, -0.125]
PLAIN = "x1,x2,w\n0.125,0.5,0.25\n0.75,0.001,0.5\n0.375,0.25,-0.125\n"
BODY = PLAIN.partition("\n")[2]


@pytest.fixture
def load(tmp_path):
    def load(content, name="rule.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Rule.load(tmp_path / name, **options)

    return load


def saved(function, *args, **arrays):
    stream = io.BytesIO()
    function(stream, *args, **arrays)
    return stream.getvalue()


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".tsv", ".txt", ".CSV"])
@pytest.mark.parametrize(
    "rule",
    [
        frolov_rule(3, 10000.5, rng=1),
        frolov_rule(1, 3),
        sparse_grid_rule(2, 5),
        sparse_grid_rule(3, 1),
        Rule([[0, 1]], [5e-324]),
    ],
    ids=repr,
)
def test_files_read_back_bit_for_bit(tmp_path, rule, suffix):
    rule.save(tmp_path / f"rule{suffix}")
    loaded = Rule.load(tmp_path / f"rule{suffix}")
    assert np.array_equal(loaded.nodes, rule.nodes)
    assert np.array_equal(loaded.weights, rule.weights)
    assert loaded.origin == (rule.origin if suffix == ".npz" else {})


def test_a_file_of_format_version_1_opens():
    rule = Rule.load(DATA / "format_1.npz")
    assert rule.nodes == pytest.approx(frolov_rule(2, 8).nodes)
    assert rule.weights.tolist() == [1 / 8] * len(rule)
    assert rule.origin["polynomial"] == [1, 1, -1]


def test_npy_never_loses_weights(tmp_path):
    Rule(NODES).save(tmp_path / "rule.npy")
    assert Rule.load(tmp_path / "rule.npy").nodes.tolist() == NODES
    with pytest.raises(ValueError, match="lose"):
        Rule(NODES, WEIGHTS).save(tmp_path / "rule.npy")


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", "   "),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        '"' + PLAIN.replace(",", '";"').replace(".", ",").replace(";", ",").replace("\n", '"\n"'),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",\n,,,\n\n"),
        PLAIN.replace("0.001", "1.0D-3"),
        PLAIN.replace("-", "−"),
        PLAIN.replace("x1,x2,w", "X,Y,Weight"),
        PLAIN.replace("0.5\n", "0.5 # the largest\n# a remark\n"),
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        ("Règle à 3 nœuds\n" + PLAIN).encode("cp1252"),
        "My rule, version 2.5, 3 nodes of it\n\n" + PLAIN,
        "# " + PLAIN,
        "# x y w\n# made today\n" + BODY,
        ",x1,x2,w\n0,0.125,0.5,0.25\n7,0.75,0.001,0.5\n9,0.375,0.25,-0.125",
        '"x" "y" "w"\n"1" 0.125 0.5 0.25\n"2" 0.75 0.001 0.5\n"3" 0.375 0.25 -0.125',
        "weight,a,b\n0.25,0.125,0.5\n0.5,0.75,0.001\n-0.125,0.375,0.25",
        "x2,w,x1\n0.5,0.25,0.125\n0.001,0.5,0.75\n0.25,-0.125,0.375",
        "name,y,x,w,note\nA,0.5,0.125,0.25,good\nB,0.001,0.75,0.5,\nC,0.25,0.375,-0.125",
        f"```csv\n{PLAIN}```\n",
        "x y w\n1/8 1/2 1/4\n3/4 1/1000 1/2\n3/8 1/4 -1/8",
        "x1,0.125,0.75,0.375\nx2,0.5,0.001,0.25\nweight,0.25,0.5,-0.125",
        "r = {{{0.125, 1/2}, 0.25`20.}, (* a *)\n{{0.75, 1.*^-3}, 0.5}, {{0.375, .25}, -1/8}};",
        "{{{0.125, 0.5}, {0.75, 0.001}, {0.375, 0.25}}, {0.25, 0.5, -0.125}}",
        json.dumps({"points": NODES, "weights": WEIGHTS}),
        json.dumps([{"x": x, "y": y, "w": w} for (x, y), w in zip(NODES, WEIGHTS, strict=True)]),
        gzip.compress(PLAIN.encode(), mtime=0),
        saved(np.savez, x=np.transpose(NODES), w=WEIGHTS),
        saved(np.savez_compressed, points=NODES, w=WEIGHTS),
    ],
)
def test_tables_load_as_people_save_them(load, content):
    rule = load(content)
    assert (rule.nodes.tolist(), rule.weights.tolist()) == (NODES, WEIGHTS)


@pytest.mark.parametrize(
    "content",
    [
        "0.125,0.5\n0.75,0.001\n0.375,0.25",
        "0,1\n0.125,0.5\n0.75,0.001\n0.375,0.25",
        ",0,1\n0,0.125,0.5\n1,0.75,0.001\n2,0.375,0.25",
        "1 0.125 0.5\n2 0.75 0.001\n3 0.375 0.25",
        "Three points\n0,125;0,5\n0,75;0,001\n0,375;0,25",
    ],
)
def test_a_table_of_nodes_has_equal_weights(load, content):
    rule = load(content)
    assert (rule.nodes.tolist(), rule.weights.tolist()) == (NODES, [1 / 3] * 3)


def test_one_column_with_decimal_commas(load):
    assert load("0,25\n0,5\n0,125").nodes.tolist() == [[0.25], [0.5], [0.125]]
    assert load("0,0\n0,1\n1,1\n1,0").d == 2


@pytest.mark.parametrize(
    "rule", [frolov_rule(2, 50), sparse_grid_rule(2, 5), Rule(NODES)], ids=repr
)
@pytest.mark.parametrize("save", [np.savetxt, np.save])
def test_an_unclear_column_names_the_option(load, rule, save):
    content = saved(save, np.column_stack([rule.nodes, rule.weights]))
    with pytest.raises(ValueError, match="unclear whether column 3 .*--weights last"):
        load(content)
    for choice in ("last", 3):
        assert np.array_equal(load(content, weights=choice).weights, rule.weights)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN.replace("0.75", "1.75"), "line 3 .*outside"),
        (PLAIN.replace("0.75", "NaN"), "line 3 .*NaN"),
        (PLAIN.replace("0.75", "abc"), "line 3 .*'abc' is not a number"),
        (PLAIN.replace("0.75", "#N/A"), "line 3 .*not a number"),
        (PLAIN.replace("0.75", ""), "line 3 .*not a number"),
        (PLAIN.replace("0.75,", ""), "line 3 .*2 values"),
        (PLAIN.replace("0.125,0.5,0.25", "a,b,c"), "line 2 .*not a number"),
        (BODY.replace("0.125,0.5", "one,half"), "row 1: 'one'"),
        ("0.5\n0.1,0.2\n0.3,0.4", "row 1 has 1 values"),
        (PLAIN[:-12], "truncated"),
        ("", "no row of numbers"),
        (bytes(range(256)), "not a text file"),
        ("# lattice\n1\n8\n1", "LDData"),
        (saved(np.save, NODES)[:-5], "truncated"),
        (saved(np.savez, nodes=NODES, weights=WEIGHTS)[:-30], "truncated"),
        (saved(np.savez, nodes=NODES, weights=WEIGHTS[:2]), "length"),
        (saved(np.savez, nodes=NODES, weights=WEIGHTS).replace(b"    ", b"", 1), "damaged"),
        (saved(np.savez, format_version=2), "newer"),
        (saved(np.savez, nodes=np.array([{}])), "pickled"),
    ],
)
def test_a_bad_file_gets_one_clear_line(load, content, cause):
    with pytest.raises(ValueError, match=f"rule.csv: .*{cause}") as caught:
        load(content)
    assert "\n" not in str(caught.value)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "rule.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), whole_file(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


ROWS = [[*node, weight] for node, weight in zip(NODES, WEIGHTS, strict=True)]
RECORDS = [json.dumps(dict(zip(["x1", "x2", "w"], row, strict=True))) for row in ROWS]


@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL])
@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    "note",
    [
        "inner",
        "run #1",
        "a,;\t| # b",
        "a,;\t| % b",
        'a 5" gap',
        "a\nb",
        "a\r\n\r\n# b\n0.5,0.5,1,c",
    ],
)
def test_columns_of_text(load, note, delimiter, quoting):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting)
    writer.writerow(["name", "x1", "kind of\nnode", "x2", "weight\n(share)", "note"])
    writer.writerows([note, x, note, y, w, note] for x, y, w in ROWS)
    rule = load(stream.getvalue())
    assert (rule.nodes.tolist(), rule.weights.tolist()) == (NODES, WEIGHTS)


@pytest.mark.parametrize(
    "content",
    [
        'id,x,y,w\n"#1",0.125,0.5,0.25\nb,0.75,0.001,0.5\n"# 3",0.375,0.25,-0.125',
        '"My rule\n' + PLAIN,
        '# a, "b\n' + PLAIN + '# c"\n',
        PLAIN.replace("0.5\n", '0.5,"# a, b"\n"# c, d",,\n"#0.5","0.5","1"\n'),
        PLAIN.replace("0.5\n", '"0.5 # a, b"\n'),
        PLAIN.replace("\n", "\r# a remark\n"),
        PLAIN.replace("-", "－"),
        'x,y,w,note\n0.125,0.5,0.25,"a\n0.75,0.001,0.5,5" gap\n0.375,0.25,-0.125',
        PLAIN.replace("0.5\n", '"0.5"# a "b\n'),
        "# #,x,y,w\n" + "".join(f"7,{line}" for line in BODY.splitlines(keepends=True)),
        json.dumps([["", *row] for row in [["x", "y", "w"], *ROWS]]),
        json.dumps({"nodes": np.array(NODES, str).tolist(), "w": [*map(str, WEIGHTS)]}),
        "\n".join(["```json", *RECORDS, "```"]),
        "\n".join(RECORDS),
        "\r\n\r\n".join(RECORDS) + "\r\n",
        "\n".join(map(json.dumps, [["x", "y", "w"], *ROWS])),
        "\n".join(json.dumps([row[:2], row[2]]) for row in ROWS),
        "\n".join(json.dumps({"id": "#1", "node": r[:2], "w": r[2], "note": None}) for r in ROWS),
        json.dumps(dict(zip(["x0", "x1", "w"], np.transpose(ROWS).tolist(), strict=True))),
    ],
)
def test_quotes_comments_and_json_lines(load, content):
    rule = load(content)
    assert (rule.nodes.tolist(), rule.weights.tolist()) == (NODES, WEIGHTS)


def test_a_line_that_is_longer_than_a_cell_may_be(load):
    x = np.random.default_rng(0).random(10000).tolist()
    assert load(f'"x",{",".join(map(str, x))}').nodes.ravel().tolist() == x


def as_pandas_writes(orient, names, index, rows):
    """What `DataFrame(rows, index, names).to_json(orient=orient)` holds."""
    records = [dict(zip(names, row, strict=True)) for row in rows]
    labelled = dict(zip(index, records, strict=True))
    return {
        "columns": {name: {i: record[name] for i, record in labelled.items()} for name in names},
        "index": labelled,
        "records": records,
        "split": {"columns": names, "index": index, "data": rows},
        "values": rows,
        "table": {
            "schema": {"fields": [{"name": n} for n in ["index", *names]], "primaryKey": ["index"]},
            "data": [{"index": i} | record for i, record in labelled.items()],
        },
    }[orient]


TWELVE = np.random.default_rng(1).random((12, 3)).round(10)
SHUFFLED = [7, 10, 2, 0, 11, 5, 1, 9, 3, 8, 6, 4]


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("index", [[*range(12)], SHUFFLED, [*"abcdefghijkl"]])
@pytest.mark.parametrize("orient", ["columns", "index", "records", "split", "values", "table"])
def test_every_orient_of_pandas(load, orient, index, indent):
    data = as_pandas_writes(orient, ["x1", "x2", "weight"], index, TWELVE.tolist())
    rule = load(json.dumps(data, indent=indent), weights="last" if orient == "values" else None)
    assert np.array_equal(np.c_[rule.nodes, rule.weights], TWELVE)

    unnamed = json.dumps(as_pandas_writes(orient, [0], index, TWELVE[:, :1].tolist()))
    with pytest.warns(match="12 rows of 1") if orient in ("columns", "index") else nullcontext():
        assert np.array_equal(load(unnamed).nodes, TWELVE[:, :1])


def test_json_rows_are_matched_by_their_keys(load):
    data = as_pandas_writes("columns", ["x1", "x2", "weight"], range(12), TWELVE.tolist())
    data["weight"] = {i: data["weight"][i] for i in SHUFFLED}
    for text in json.dumps(data), json.dumps(json.loads(json.dumps(data)), sort_keys=True):
        rule = load(text)
        assert np.array_equal(np.c_[rule.nodes, rule.weights], TWELVE)


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ('{"x1":{"0":0.25,"1":0.75},"weight":{"0":0.5,"1":0.5}}', [[0.25, 0.5], [0.75, 0.5]]),
        ('{"1":0.25,"0":0.75}', [[0.25, 0.5], [0.75, 0.5]]),
        ('{"name":null,"index":[1,0],"data":[0.25,0.75]}', [[0.25, 0.5], [0.75, 0.5]]),
        ('{"schema":{"primaryKey":["i"]},"data":[{"i":1,"values":0.25}]}', [[0.25, 1]]),
        ('{"schema":{"primaryKey":["x"]},"data":[{"x":0.25,"w":2}]}', [[0.25, 2]]),
        ('{"x":0.25,"y":0.75,"w":2}', [[0.25, 0.75, 2]]),
        ("[[0.25],0.125]\n[[0.75],0.875]", [[0.25, 0.125], [0.75, 0.875]]),
        ("[[0,1],[0.5,0.25]]", [[0, 1, 0.5], [0.5, 0.25, 0.5]]),
        ("{{0, 1}, {1/2, 1/4}}", [[0, 1, 0.5], [0.5, 0.25, 0.5]]),
    ],
)
def test_series_and_other_small_lists(load, content, rows):
    rule = load(content)
    assert np.c_[rule.nodes, rule.weights].tolist() == rows


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ('{"nodes":[],"weights":[]}', "no nodes"),
        ('{"d":2,"orders":[1,1]}', "only its list"),
        ("n/a,0\n0.5,0.25", "read as a header"),
    ],
)
def test_a_doubtful_file_gets_a_warning(load, content, remark):
    with pytest.warns(UserWarning, match=remark):
        load(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('x,w,"a\nb"\n0.5,0.5,"c\n\nd"\n1.5,0.5,e', r"line 6 \(row 2 .*outside"),
        ("A,inner,0.25,0.5\nB,edge,0.5,0", "row 1: 'A' .*a header names the coordinates"),
        ("\n\n".join(RECORDS).replace("0.75", "1.75"), r"line 3 \(row 2 .*outside"),
        ("[0.5,0.25]\n\n[1.5,1.25]", r"line 3 \(row 2 .*outside"),
        ("\n".join(RECORDS)[:-5], "truncated.*line 3"),
        ("\n".join([*RECORDS, '{"x1":0.5}']), "line 4: every record"),
        ('{"x1":{},"weight":{}}', "empty"),
        ('{"columns":["x1","weight"],"index":[],"data":[]}', "empty"),
        ('{"x":{"0":0.25,"1":null},"w":{"0":0.5,"1":0.5}}', "row 2: '' is not a number"),
        ('{"x":{"0":0.25,"1":0.5},"w":{"0":0.5,"2":0.5}}', "different keys"),
        ("[[null,null],[0.5,0.25]]", "row 1: .*NaN"),
        ('{"0.25":0.5,"0.75":0.5}', "index holds 0.25.*reset_index"),
        ('{"nodes":{"x":[0.25,0.75]},"weights":[0.5,0.5]}', "nodes must be real numbers"),
        ('{"name":"a rule"}', "no column of numbers"),
    ],
)
def test_bad_csv_or_json_names_the_cause(load, content, cause):
    with pytest.raises(ValueError, match=cause):
        load(content)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le", "utf-16-be", "utf-16", "utf-32"])
@pytest.mark.parametrize("comment", ["ÅÄÖ åäö ÆØ þð", "é" * 12 + "à" * 8])
def test_a_comment_in_no_language_does_not_decide_the_encoding(encoding, comment, tmp_path):
    nodes = np.random.default_rng(0).random((24, 2)).round(6)
    for size in range(2, 25):
        text = f"# {comment}\n" + "".join(f"{x},{y}\n" for x, y in nodes[:size])
        (path := tmp_path / "rule.csv").write_bytes(text.encode(encoding))
        assert np.array_equal(Rule.load(path, weights="none").nodes, nodes[:size])
