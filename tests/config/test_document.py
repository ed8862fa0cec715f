"""Each limit on a config, from both sides, and the advice on Windows paths."""

import pytest

from biocomb_cli.config.document import parse
from biocomb_cli.config.loading import load_config
from biocomb_cli.errors import ConfigError

LEAST = "data: {outcome: y, markers: [a]}\nmethod: logistic\n"


def nested(depth):
    return "[" * depth + "x" + "]" * depth


def nested_by_aliases(depth):
    return "a1: &a1 x\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(2, depth + 1))


@pytest.mark.parametrize("write", [nested, nested_by_aliases])
def test_values_nest_20_deep_and_no_deeper(write):
    assert parse(write(20), "c").content
    with pytest.raises(ConfigError, match="nest more than 20 deep"):
        parse(write(21), "c")


def test_an_anchor_is_as_deep_as_its_own_values():
    text = f"deep: {nested(19)}\nflat: &flat x\nagain: {nested(19).replace('x', '*flat')}"
    content = parse(text, "c").content
    assert content["again"] == content["deep"]


def test_a_config_holds_100000_values_and_no_more():
    def values(number):  # the outer list, 99 lists of 1,000, and the rest
        return "[&a [" + "x," * 999 + "]," + "*a," * 98 + "x," * (number - 99_001) + "]"

    assert parse(values(100_000), "c").content
    with pytest.raises(ConfigError, match="expand past 100,000 values"):
        parse(values(100_001), "c")


def test_a_long_text_cannot_be_repeated_without_end():
    with pytest.raises(ConfigError, match="expand past"):
        parse(f"[&a {'x' * 500_000}, {'*a, ' * 1000}]", "c")


def test_a_config_has_1_mb_and_no_more(tmp_path):
    (tmp_path / "c.yaml").write_text(LEAST.ljust(1_000_000, "#"))
    assert load_config(tmp_path / "c.yaml").method.name == "logistic"
    (tmp_path / "c.yaml").write_text(LEAST.ljust(1_000_001, "#"))
    with pytest.raises(ConfigError, match="over 1 MB"):
        load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("key", "most"),
    [
        ("validation.repeats", 100_000),
        ("validation.folds", 1_000_000),
        ("validation.resamples", 1_000_000),
        ("metrics.resamples", 1_000_000),
        ("seed", 2**63 - 1),
    ],
)
def test_each_count_has_a_greatest_value(key, most):
    content = parse(LEAST, "c").content
    load_config(content, [f"{key}={most}"])
    with pytest.raises(ConfigError, match=f"{key}: .* to {most:,}"):
        load_config(content, [f"{key}={most + 1}"])


@pytest.mark.parametrize(
    "line",
    [
        r'path: "C:\Users\lab\study.csv"',
        r'path: "D:\data\study.csv"',
        r'test: "C:\temp\new.csv"',  # valid YAML, with a tab and a line break in it
        r'dir: "..\results"',
        'dir: "C:\\"',
    ],
)
def test_a_windows_path_in_double_quotes_gets_advice(line):
    with pytest.raises(ConfigError, match=r"line \d.*backslash.*single quotes"):
        parse(f"# Größe in µm\ndata:\n  {line}\n", "c")


def test_backslashes_that_are_meant_are_kept():
    text = r"""[{path: 'C:\temp'}, {path: C:\temp}, {path: "C:\\temp"}, {delimiter: "\t"}]"""
    assert parse(text, "c").content == [{"path": r"C:\temp"}] * 3 + [{"delimiter": "\t"}]
