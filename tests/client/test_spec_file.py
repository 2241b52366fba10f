import json
import sys
import tomllib

import pytest

import meshpoll
from meshpoll.spec_file import load_spec
from tests.support import ROOT, spec

TEXT = (ROOT / "examples/warehouse/warehouse.toml").read_text().replace('"air"', '"aérien"')


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("suffix", ["toml", "JSON"])
def test_a_spec_saved_on_windows_reads_as_the_dict_does(tmp_path, encoding, suffix):
    data = tomllib.loads(TEXT)
    text = TEXT if suffix == "toml" else json.dumps(data, indent=1, ensure_ascii=False)
    path = tmp_path / f"spec.{suffix}"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_spec(path).spec == load_spec(data).spec


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"budjet": {}}, "unknown key 'budjet'. Did you mean 'budget'"),
        ({"variables": [{"name": "x", "hi": 1}]}, r"variables\[0\] has .* Did you mean 'high'"),
        ({"timeout": 5}, r"timeout is a key of the simulator. Move it under \[simulator\]"),
        ({"budget": {"seconds": 5, "seed": 3}}, "seed stands inside budget.*top level"),
        ({"variables": [{"name": "x", "constraints": []}]}, "constraints stands inside variables"),
        ({"budget": 500}, "budget is 500, but it must be a table, like { replications"),
        ({"budget": {"replications": 2.5}}, "budget.replications is 2.5, but it must be a whole"),
        ({"budget": {"replications": 2**40}}, "below 2\\^31"),
        ({"variables": [{"name": "x", "low": "0"}]}, "low is '0', but it must be a number"),
        ({"variables": [{"name": "x", "low": True}]}, "low is true, but it must be a number"),
        ({"variables": [{"name": "x", "start": 2**53 + 1}]}, "start is 9007199254740993"),
        ({"constraints": "x <= 1"}, "constraints is 'x <= 1', but it must be a list"),
        ({"deterministic": "no"}, "deterministic is 'no', but it must be true or false"),
    ],
)
def test_a_wrong_key_or_type_is_named(changes, message):
    with pytest.raises(meshpoll.InputError, match=message):
        load_spec({**spec(), **changes})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name = "a"\nbudget = {', "not valid TOML"),
        ('name = "a"\n\n[simulator]\ncommand = "C:\\sim\\run.exe"', "line 4.*backslash"),
        ("name = “a”", "line 1.*curly quotes"),
        ('{"name": "a",\n"name": "b"}', "'name' stands twice"),
        ('{"name": "a",\n}', "not valid JSON.*line.*comma before"),
        ('{"a": 1\n"b": 2}', "line 2.*missing comma"),
        ("{'name': 'a'}", "double quotes"),
        (" \n", "it is empty"),
        ("```toml\nseed = 1\n```", "backticks"),
        ("seed = 1\ndeterministic = True", "line 2.*lower case.\n    deterministic = True$"),
        ("name = queue  # it’s mine", "text in double quotes"),
        ("command = ./queue {x}", "text in double quotes"),
        ('name = "queue', "Close the quotes"),
        ('solver = { name: "mads" }', "in place of the colon"),
        ("budget = { replications = 1,000 }", "without commas"),
        ("budget = { replications = 10**4 }", "nothing is calculated"),
        ('variables = [{ name = "x", low = .5 }]', "digit on each side"),
        *[  # Python 3.15 reads TOML 1.1, which allows both
            ('variables = [{ name = "x",\n  low = 0 }]', "on one line"),
            ('variables = [{ name = "x", }]', "comma before }"),
        ]
        * (sys.version_info < (3, 15)),
        ('variables = [\n{ name = "x" }\n{ name = "y" }]', "line 3.*missing comma"),
        ("seed = 1\nseed = 2", "stands twice"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(tmp_path, text, message):
    (tmp_path / "model.toml").write_text(text, "utf-8")
    with pytest.raises(meshpoll.InputError, match=f"model.toml: .*{message}"):
        load_spec(tmp_path / "model.toml")
