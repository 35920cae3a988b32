"""Labels stay text."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lcforecast.reports import markdown
from lcforecast.reports.parts import Column, Table, numbers, shortened, width
from tests.reports.reading import PARSER, blocks, source, table

LABELS = ["=1+1", "$x$", "a|b", "*x*", "<b>", "[red]", "../x", "`x`", "_x_", "서울", "1. a", "# a"]
PIECES = [*"\\`*_[]()<>|$~#&;:!-+=.1 a\n", "amp", "http://", "---", "word " * 17]
texts = st.lists(st.sampled_from(PIECES), max_size=14).map("".join).filter(str.strip)


def words(text):
    return " ".join(text.split())


@given(texts)
def test_any_text_comes_back_from_a_parser_unchanged(text):
    grid = markdown.grids(Table("", [Column(text, [text], False)], [Column("n", ["1"])]))[0]
    forms = {
        markdown.paragraph(text, [text]): [("p", text)],
        markdown.bullets([text], [text]): [("p", text)],
        markdown.heading(2, text): [("h2", text)],
        grid: [("th", text), ("th", "n"), ("td", text), ("td", "1")],
    }
    for written, expected in forms.items():
        found = [(tag, words(seen)) for tag, seen in blocks(written)]
        assert found == [(tag, words(seen)) for tag, seen in expected]


def test_config_keys_stay_code_and_plain_words_unescaped():
    text = "Set `year_weights` for mae_e0 < 2 & more; see fit_warnings.csv (-1.5)."
    assert markdown.paragraph(text) == text


@pytest.mark.parametrize("command", ["forecast", "compare", "inspect"])
def test_labels_in_a_report(run, coarse, command):
    result = run(command, data=coarse(LABELS), models={"<i>a\nb": "lm"}, uncertainty={"paths": 0})
    text = source(result)
    title = {
        "forecast": "Life expectancy, now",
        "compare": "Mean absolute",
        "inspect": "The series",
    }
    assert [row["Group"] for row in table(result, title[command])] == sorted(LABELS)
    html = PARSER.render(text)
    assert not any(tag in html for tag in ("<b>", "<i>", "<em>", "<a ", "<ol", "<code>x"))
    assert "$x$" not in text  # GitHub would set it as mathematics
    first_table = [line for line in text.split("## ")[0].splitlines() if line.startswith("|")]
    assert len({width(line) for line in first_table}) == 1


def test_numbers_share_their_decimals_and_have_no_negative_zero():
    assert numbers([0.00123, 0.0456, 0.004, None], "3s") == ["0.00123", "0.04560", "0.00400", "-"]
    assert numbers([-0.001, float("nan"), 12345.0], ",.1f") == ["0.0", "-", "12,345.0"]


def test_shortening_keeps_both_ends():
    assert shortened("Region number 12", 11) == "Regi...r 12"
    assert width(shortened("서울" * 20, 18)) <= 18
