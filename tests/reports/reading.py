"""Reading a report back, through a Markdown parser that is not ours."""

from itertools import pairwise

from markdown_it import MarkdownIt

from lcforecast.reports.document import render

PARSER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def source(result):
    return render(result, plots=False)["report.md"].decode()


def blocks(markdown):
    """Each heading, paragraph or cell as its tag and the text that a reader sees."""
    tokens = PARSER.parse(markdown)
    return [
        (before.tag, "".join(" " if c.type == "softbreak" else c.content for c in token.children))
        for before, token in pairwise(tokens)
        if token.type == "inline"
    ]


def prose(result):
    return " ".join(text for _, text in blocks(source(result)))


def table(result, title):
    """The rows of the first table under a title that starts so, each by header."""
    found = blocks(source(result))
    start = next(
        place
        for place, (_, text) in enumerate(found[:-1])
        if text.startswith(title) and found[place + 1][0] == "th"
    )
    header, cells = [], []
    for tag, text in found[start + 1 :]:
        if tag not in ("th", "td") or (tag == "th" and cells):
            break
        (header if tag == "th" else cells).append(text)
    return [dict(zip(header, cells[n:], strict=False)) for n in range(0, len(cells), len(header))]
