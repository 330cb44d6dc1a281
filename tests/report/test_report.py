import shlex
from html import unescape
from html.parser import HTMLParser

import sysrel_jax as sr
from sysrel_jax.estimators import Structure
from sysrel_jax.report.diagram import draw
from sysrel_jax.report.wording import probability
from tests.helpers import sysrel, sysrel_json

HOSTILE = "<script>alert(1)</script>"


def tags(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(page)
    return found


def test_the_report_is_self_contained_escaped_and_reproducible(tmp_path):
    (tmp_path / "my records.csv").write_text(f"time,cause,count\n1,{HOSTILE},1\n2,{HOSTILE},12\n3,b,1\n4,,9\n")
    result = sysrel_json(
        "fit", "my records.csv", "--require", "0.9@2", "--report", "r.html", "--out", "f.json", cwd=tmp_path
    )
    page = (tmp_path / "r.html").read_text()
    found = tags(page)
    assert not {"script", "link", "iframe"} & {tag for tag, _ in found} and "&lt;script&gt;" in page
    assert [attributes["src"][:14] for tag, attributes in found if tag == "img"] == ["data:image/png"] * 3
    assert [attributes["class"] for tag, attributes in found if tag == "rect"] == ["part weak", "part"]
    assert page.index(f"is {result['requirement']['verdict']}") < page.index("<svg")
    command = shlex.split(unescape(page.partition("<pre>")[2].partition("</pre>")[0]))
    assert sysrel_json(*command[1:], cwd=tmp_path) == result

    fit = sr.load(tmp_path / "f.json")
    assert fit.to_dict() == result and "<script>" not in fit._repr_html_()
    assert fit.to_frame().filter(node="system")["lower"].to_list() == result["nodes"]["system"]["lower"]
    assert "already an input" in sysrel("fit", "my records.csv", "--out", "./my records.csv", cwd=tmp_path).stderr


def test_boxes_do_not_overlap():
    drawing = draw(Structure.of("series(pump, backup = parallel(a, series(b, c)), k_of_n(2, x*3), parallel(a, d))"))
    parts = [box for box in drawing.boxes if box.kind == "part"]
    assert len(parts) == 9 and all(0 <= box.y <= drawing.height - box.height for box in parts)
    for i, a in enumerate(parts):
        for b in parts[:i]:
            assert min(a.x + a.width, b.x + b.width) <= max(a.x, b.x) or min(a.y + a.height, b.y + b.height) <= max(
                a.y, b.y
            )


def test_high_reliability_is_not_rounded_to_certainty():
    assert [probability(value) for value in (0.5, 0.9994, 0.999996, 1.0)] == ["0.500", "0.99940", "0.9999960", "1.000"]
