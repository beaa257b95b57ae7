import codecs
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from config.errors import InputError
from config.toml.rewrite import with_value
from tests.support.fuzzing import examples
from tests.support.sites import merged

KEY = ("a", "b", "x")


@pytest.mark.parametrize(
    "marked",
    [
        "[a.b]\nx   = «1|2.5»   # x = 1\n",
        '[ \'a\' . "\\u0062" ] # [c]\n"x"=«1_0e-1|2.5»',
        "a.b.x = «+1|2.5»\n",
        "a = { b = { y = '}', x = «0x1|2.5» }, x = 1 }\n",
        's = \'\'\'\n[a.b]\nx = 1\n\'\'\'\nt = """\\"""""\n[a]\nb.x = «1|2.5»\n',
        "[a.b]\n  y = [\n 1, # ]\n { x = 1 } ] # why«|\n  x = 2.5»\n\n# next\n[a.b.c]\nx = 1\n",
        "[a.b] # empty«|\nx = 2.5»\n[c]\n",
        "[a]\n'b'.y.z = 1979-05-27 07:32:00Z«|\n'b'.x = 2.5»\nc = 1\n",
        "[a]\nb = { y = { x = 1 }«|, x = 2.5» } # why\n",
        "a = { b.y = 1«|, b.x = 2.5», c = 2 }",
        "a.b = «{}|{ x = 2.5 }»\n",
        "[c]\ny = 1 # end«|\n\n[a.b]\nx = 2.5»\n",
        "[a.b]\ny = 1«|\nx = 2.5»\n[[a.b.list]]\nx = 1\n",
        "[a.b]\ny = 1«|\nx = 2.5»\n\x1a",
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_only_the_value_changes_however_the_key_is_written(marked, line_end):
    """«old|new» marks the one place that may differ."""
    before, rest = marked.replace("\n", line_end).split("«")
    change, after = rest.split("»")
    old, new = (f"{before}{part}{after}".encode() for part in change.split("|"))
    assert with_value(old, KEY, 2.5) == new


@pytest.mark.parametrize(
    ("mark", "codec"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
        (b"", "utf-16-le"),
        (b"", "cp1251"),
        (codecs.BOM_UTF8, "cp1251"),
    ],
)
def test_the_encoding_and_the_kind_of_quotes_are_kept(mark, codec):
    text = "[\"Насосна\"] # Насосна станція другого підйому\r\nmode = 'auto'\r\n"
    edited = with_value(mark + text.encode(codec), ("Насосна", "mode"), "advisory")
    assert edited == mark + text.replace("auto", "advisory").encode(codec)


def test_a_stray_byte_is_kept_and_text_that_cannot_be_is_refused():
    assert with_value("# äöüäöü".encode() + b"\xff\nx = 1", ("x",), True).endswith(b"\xc3\xbc\xff\nx = true")
    with pytest.raises(InputError):
        with_value("x = 1 # a".encode("utf-16") + b"\x00", ("x",), True)


@st.composite
def documents(draw):
    """Tables two deep, each written as a header, as dotted keys or in braces."""

    def spelled(name):
        return draw(st.sampled_from([name, f'"{name}"', f" '{name}' "]))

    def pairs(path, prefix, headers):
        values = st.sampled_from(["1", '"#}"', "'''\nx = 1'''", "[{ x = 1 }, # ]\n]", "false"])
        found = [
            f"{prefix}{spelled(name)} = {draw(values)}"
            for name in draw(st.permutations("xy"))[draw(st.integers(0, 2)) :]
        ]
        for name in "ab" if len(path) < 2 else "":
            form = draw(st.sampled_from(["dotted", "braces"] + ["header"] * (headers is not None)))
            if form == "dotted":
                found += pairs([*path, name], f"{prefix}{spelled(name)}.", None) or [f"{prefix}{name}.z = 1"]
            elif form == "braces":
                found.append(f"{prefix}{spelled(name)} = {{{', '.join(pairs([*path, name], '', None))}}}")
            else:
                headers.append(
                    "\n".join([f"[{'.'.join(map(spelled, [*path, name]))}]", *pairs([*path, name], "", headers)])
                )
        return found

    headers = []
    return " # [a.b]\n".join([*pairs([], "", headers), *headers])


@examples(100)
@given(documents())
def test_any_layout_reads_back_with_that_one_change(text):
    edited = with_value(text.encode(), KEY, 2.5).decode()
    assert tomllib.loads(edited) == merged(tomllib.loads(text), {"a": {"b": {"x": 2.5}}})
    assert edited.count("# [a.b]") == text.count("# [a.b]")
