"""Bytes as text: what was written in an encoding that we read comes back as it was."""

import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meshpoll.files.text import as_text
from meshpoll.simulators.processes import tail

WESTERN = ["cost", "Maß", "Åtgärd på ö", "œuvre « élevée »", "¿cuánto?", "µm²", "€", "½×¾"]
OTHERS = ["α", "żółć", "время ожидания", "平均等待时间", "コスト", "التكلفة", "✅ ok 🚀"]
MARKED = [("\ufeff", name) for name in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le")]
UNMARKED = [("", name) for name in ("utf-8", "utf-16-le", "utf-16-be")]


def files_with(word):
    rows = "".join(f"{n / 7:.3f},{n}\n" for n in range(900))
    yield from (f"{word},f,n\n1.5,2,3\n", f"x\t{word}\n{rows}", f"x,f\n{rows}1,{word}\n")
    yield "c,f\n" + "".join(f"{word},{n / 7:.12f}\n" for n in range(40))
    yield f'# coding: latin-1\nname = "{word}"\nbudget = {{ replications = 9 }}\n'


def each_length(texts):
    """Only an even number of bytes can be mistaken for UTF-16."""
    return [text + end for text in texts for end in ("", "\n")]


@pytest.mark.parametrize(("mark", "encoding"), [*MARKED, *UNMARKED, ("", "cp1252")])
def test_a_file_reads_as_it_was_written(mark, encoding):
    for word in WESTERN + OTHERS * (encoding != "cp1252"):
        for text in each_length(files_with(word)):
            assert as_text((mark + text).encode(encoding)) == text


@pytest.mark.parametrize(("word", "encoding"), [("Kühlung", "cp850"), ("コスト", "cp932")])
def test_a_remark_in_another_encoding_spoils_only_itself(word, encoding):
    for text in each_length([f"# {word}\nx,f\n1.5,2\n"]):
        assert as_text(text.encode(encoding)).partition("\n")[2] == text.partition("\n")[2]


@settings(max_examples=300)
@given(st.lists(st.floats() | st.integers(), min_size=1), st.sampled_from(MARKED + UNMARKED))
def test_a_result_file_of_bare_numbers_reads_as_it_was_written(numbers, form):
    text, (mark, encoding) = " ".join(map(str, numbers)), form
    assert tail(io.BytesIO(f"{mark}{text}\n".encode(encoding)), 10**6) == text


@pytest.mark.parametrize(("mark", "encoding"), [*MARKED, *UNMARKED, ("", "cp1252")])
def test_a_simulator_s_output_may_be_short_colored_or_mostly_backspaces(mark, encoding):
    bar = "".join(f"\b\b\b\b{share:3}%" for share in range(100))
    for text in each_length(["1.5", "1e+02", "Maß=1.5", "\x1b[32m€\x1b[0m\n7", f"{bar}\n1.5"]):
        assert tail(io.BytesIO((mark + text).encode(encoding)), 10**6) == text.strip()
