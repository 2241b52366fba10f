"""The manual's examples run, and the commands and pages that it names exist."""

import ast
import re
from urllib.parse import unquote, urlsplit

import pytest
import typer

from meshpoll import InputError
from meshpoll.cli import app
from tests.docs.pages import MANUAL, anchors, blocks, links, spans
from tests.docs.reader import follow
from tests.docs.warm import warm_command
from tests.support import ROOT

CLI = typer.main.get_command(app)
CALL = re.compile(r"(?:^|[|;&(]|\bexec)\s*meshpoll +(\S+)((?:[^\n;&#|]|(?<=\S)\|)*)", re.MULTILINE)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def flags(command):
    return {"-h", "--help"}.union(*(p.opts + p.secondary_opts for p in command.params))


def unknown_words(page):
    scripts = [block.text.replace("\\\n", " ") for block in blocks(page) if block.language == "sh"]
    for name, rest in CALL.findall("\n".join(scripts + spans(page))):
        if name in CLI.commands:
            yield from set(re.findall(r"(?<![\w-])--[\w-]+", rest)) - flags(CLI.commands[name])
        elif name not in flags(CLI) and not name.isupper():
            yield name


def dead_links(page):
    for link in links(page):
        if (parts := urlsplit(link)).scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        if not target.exists() or (
            parts.fragment and unquote(parts.fragment) not in anchors(target)
        ):
            yield link


@pytest.fixture(scope="session")
def command():
    with warm_command() as words:
        yield words


@pytest.mark.slow
@each([page for page in MANUAL if "```" in page.read_text("utf-8")])
def test_the_examples_run(page, tmp_path, command):
    follow(page, tmp_path, command)


@each(MANUAL)
def test_the_commands_and_flags_exist_and_the_python_parses(page):
    assert not list(unknown_words(page))
    for block in blocks(page):
        if block.language == "python":
            ast.parse(block.text, block.place)


@each([*MANUAL, *sorted(ROOT.glob("client/*/README.md"))])
def test_the_links_lead_somewhere(page):
    assert not list(dead_links(page))


def test_the_manual_is_short_and_the_readme_lists_every_page():
    readme, *pages = MANUAL
    assert len(pages) <= 23
    assert sum(len(page.read_text("utf-8").split()) for page in pages) <= 22_000
    assert {f"docs/{page.name}" for page in pages} <= set(links(readme))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```python\nx = 1\n```\n```python\nassert x == 2, 'x is 1'\n```", "x is 1"),
        ("- item\n\n  ```sh\n  false | true\n  true\n  ```", "exit status 1"),
        ("<!-- hidden\n```sh\nexport A=3\n```\n-->\n```sh\nexit $A\n```", "exit status 3"),
        ("```toml\nbudgit = 1\n```", "budgit"),
        ("```sh\necho cost 1.5\n```\n<!-- output -->\n```\nprice 1.5\n```", "not printed"),
        ("```diff\n--- examples/nomad/param.txt\n-DIMENSION 99\n```", "0 times"),
        ("```sh\necho tcp://elsewhere.invalid\n```", "another machine"),
        ("```ruby\nputs 1\n```", "cannot be run"),
        ("<!-- not run -->\n```sh\ntrue\n```", "no marker"),
    ],
)
def test_a_broken_example_fails(tmp_path, text, complaint):
    (page := tmp_path / "page.md").write_text(text + "\n")
    with pytest.raises((AssertionError, InputError), match=complaint):
        follow(page, tmp_path)


def test_a_wrong_command_flag_or_link_is_found(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "# A `b`, c\n[good](#a-b-c) [bad](#a) [gone](other.md) `meshpoll walk`\n\n"
        "<!-- not run: a test -->\n"
        "```sh\nmeshpoll run a.toml --json \\\n  --threads 2 | jq --tab\n```"
    )
    assert list(unknown_words(page)) == ["--threads", "walk"]
    assert list(dead_links(page)) == ["#a", "other.md"]
