"""Says why a spec's text is not TOML or JSON: where, what stands there, and how to mend it."""

import re

_SHOWN = 100  # characters of the line
_STRINGS = re.compile(r'"(?:[^"\\]|\\.)*"|\'[^\']*\'')

# The first pattern that the faulty line has, with each string as §, gives the advice.
_SLIPS = (
    (r"^\s*```", "Remove the lines of backticks around the spec."),
    (r"[“”‘’\xa0]", "Replace curly quotes and non-breaking spaces with plain ones."),
    (r"[=:\[,]\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"[=:]\s*-?\d+,\d", "Write a number without commas, like 1000 or 0.5."),
    (r"(?<![\w.])\.\d|\d\.(?!\w)", "Write a digit on each side of a point, like 0.5 or 5.0."),
    (r"[=:]\s*[\d.]+\s*[*/^]+\s*\d", "Write the number itself, like 1e6: nothing is calculated."),
)
_TOML_SLIPS = (
    (r"^\s*(//|;|%)", "Start a comment with #."),
    (r"[\"']", "Close the quotes."),
    (r"\}\s*\{", "Put a comma between the entries of a list."),
    (r"(^|[{,])\s*[\w§]+\s*:", "Write key = value, with = in place of the colon."),
    (r"=\s*(None|null)\b", "Leave out a key that has no value."),
    (r"=\s*(?!(true|false|inf|nan)\b)([^\W\d]|\.+[/\\])", "Put text in double quotes."),
    (r",\s*\}", "Remove the comma before }."),
    (r"\{[^}]*$", "Keep a table in braces on one line, and close it with }."),
)
_JSON_SLIPS = (
    (r"^\s*(//|#|/\*)|\s//", "Remove the comment: JSON has none."),
    (r"^\s*[}\]]|,\s*[}\]]", "Check the brackets, and remove any comma before a closing one."),
)
_BY_COMPLAINT = (
    ("escape|hex", "Double each backslash in a path, or use forward slashes."),
    ("overwrite|twice|duplicate", "A key or a table stands twice. Remove one."),
    ("trailing comma", "Remove the comma before the closing bracket."),
    ("unclosed array|',' delimiter", "Check for a missing comma or bracket just before there."),
    ("enclosed in double", "Put keys and text in double quotes."),
)


def explained(text: str, error: str, is_json: bool) -> str:
    """`error` is the parser's complaint, which names the line in its own way."""
    lines = text.rstrip().split("\n")
    place = re.search(r"line (\d+),? column (\d+)", error)
    line = lines[min(int(place[1]), len(lines)) - 1] if place else lines[-1]
    start = max(int(place[2]) - _SHOWN // 2, 0) if place and len(line) > _SHOWN else 0
    shown = "".join(c if c.isprintable() else " " for c in line[start : start + _SHOWN]).strip()
    kind = "JSON" if is_json else "TOML"
    return f"it is not valid {kind}: {error}. {_advice(line, error, is_json)}\n    {shown}".rstrip()


def _advice(line: str, error: str, is_json: bool) -> str:
    bare = _STRINGS.sub("§", line[:10_000])
    bare = bare if is_json else bare.partition("#")[0]
    slips = (*_SLIPS, *(_JSON_SLIPS if is_json else _TOML_SLIPS))
    by_line = [advice for pattern, advice in slips if re.search(pattern, bare)]
    by_error = [advice for pattern, advice in _BY_COMPLAINT if re.search(pattern, error.lower())]
    return [*by_line, *by_error, "Correct that line."][0]
