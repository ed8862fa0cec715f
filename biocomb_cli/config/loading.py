"""From a YAML file or a mapping to a frozen, validated config."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from biocomb_cli import limits
from biocomb_cli.config import consistency
from biocomb_cli.config.data import Data
from biocomb_cli.config.data_faults import layout_faults
from biocomb_cli.config.document import Document, KeyPath, parse
from biocomb_cli.config.faults import Faults, Origins, unknown_key
from biocomb_cli.config.methods import build_method, method_section, option_names
from biocomb_cli.config.overrides import apply_overrides
from biocomb_cli.config.section import to_plain
from biocomb_cli.config.sections import (
    SECTIONS,
    TOP_LEVEL,
    Metrics,
    Output,
    Preprocess,
    Seeded,
    Threshold,
    Validation,
)
from biocomb_cli.encoding import to_utf8
from biocomb_cli.engine.methods import METHODS
from biocomb_cli.engine.methods.base import Method
from biocomb_cli.engine.targets import YOUDEN, Range, Rule, Targets
from biocomb_cli.errors import ConfigError
from biocomb_cli.text import listing, quote, suggest

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Config:
    data: Data
    preprocess: Preprocess
    method: Method
    threshold: Threshold
    metrics: Metrics
    validation: Validation
    compare: tuple[Method, ...] | None
    output: Output
    seed: int
    targets: Targets
    file: Path | None
    origins: Origins

    def path_of(self, section: str, key: str) -> Path | None:
        """A path key, relative to the config file or, if it came by `--set`, to where we are."""
        if (written := getattr(getattr(self, section), key)) is None:
            return None
        from_file = self.file and not {(section,), (section, key)} & self.origins.overridden
        path = Path(os.path.expanduser(written))
        if not self.file or not from_file or written == "-":
            return path
        joined = self.file.parent / path
        short = Path(os.path.normpath(joined))  # which a symbolic link can make another place
        return short if os.path.realpath(short) == os.path.realpath(joined) else joined

    def results_folder(self, suffix: str = "") -> Path:
        name = self.file.stem if self.file else "biocomb"
        folder = self.path_of("output", "dir") or Path("results", name)
        return Path(f"{folder if folder.name not in ('', '..') else folder.resolve()}{suffix}")

    def resolved(self) -> dict[str, Any]:
        """The config with every default filled in."""
        plain = {name: getattr(self, name).plain() for name in SECTIONS}
        rule, area = self.targets.rule, self.targets.area
        guarantee = ("confidence", "holdout") if self.threshold.confidence else ()
        plain["threshold"] = {rule.kind: rule.target or True}
        plain["threshold"] |= {key: getattr(self.threshold, key) for key in guarantee}
        plain["metrics"] = {area.axis: [area.low, area.high], **plain["metrics"]}
        plain["preprocess"].setdefault("scale", self.method.default_scale)
        plain |= {"method": to_plain(self.method.options()), "seed": self.seed}
        if self.compare is not None:
            plain["compare"] = [to_plain(method.options()) for method in self.compare]
        return {key: plain[key] for key in TOP_LEVEL if key in plain}


def load_config(source: ConfigSource | Config, overrides: Sequence[str] = ()) -> Config:
    if isinstance(source, Config):
        return source
    file = None if isinstance(source, Mapping) else Path(source)
    document = Document(source) if file is None else _read(file)
    name = str(file or "The config")
    if not isinstance(document.content, Mapping):
        raise ConfigError(
            f"{name} is not a config: it needs the sections `data` and `method`. "
            "`biocomb init DATA` prints one to start from."
        )
    content, overridden = apply_overrides(document.content, overrides)
    return _validate(
        content, Faults(Origins(name, document.lines, overridden), document.faults), file
    )


def _read(file: Path) -> Document:
    try:
        with file.open("rb") as stream:
            data = stream.read(limits.CONFIG_BYTES + 1)
        if len(data) > limits.CONFIG_BYTES:
            raise ConfigError(f"{file} is over 1 MB, too large for a config. Is it a data file?")
        return parse(to_utf8(data)[0].decode().replace("\u00a0", " "), str(file))
    except OSError as error:
        raise ConfigError(
            f"Cannot read the config {file}: {error.strerror}. Check the path; "
            "`biocomb init DATA` prints a config to start from."
        ) from None
    except UnicodeError:
        raise ConfigError(f"{file} is not a text file. Give a YAML config.") from None


def _validate(content: Mapping[str, Any], faults: Faults, file: Path | None) -> Config:
    for key in [key for key in content if key not in TOP_LEVEL]:
        faults.add((str(key),), unknown_key(str(key), TOP_LEVEL, ()))
    parts: dict[str, Any] = {
        name: faults.validate(section, content.get(name), (name,))
        for name, section in SECTIONS.items()
    }
    seeded = faults.validate(Seeded, {"seed": content.get("seed")}, ())
    data, threshold, metrics = parts["data"], parts["threshold"], parts["metrics"]
    method = _method(content.get("method"), ("method",), data, faults)
    targets = _targets(method, threshold, metrics) if method and threshold and metrics else None
    compare = _compared(content.get("compare"), data, targets, faults)
    if data:
        faults.found += layout_faults(data)
    if data and parts["preprocess"]:
        faults.found += consistency.preprocess_faults(data, parts["preprocess"])
    if data and parts["validation"]:
        faults.found += consistency.validation_faults(data, parts["validation"])
    if threshold:
        faults.found += consistency.threshold_faults(threshold, targets.rule if targets else None)
    if metrics:
        faults.found += consistency.metrics_faults(metrics)
    faults.raise_any()
    assert method and targets and seeded
    rest = {"seed": seeded.seed, "targets": targets, "file": file, "origins": faults.origins}
    parts |= rest
    return Config(method=method, compare=compare, **parts)


def _targets(method: Method, threshold: Threshold, metrics: Metrics) -> Targets:
    targets = Targets.implied_by(method.goal())
    if threshold.youden:
        targets = replace(targets, rule=YOUDEN)
    for axis in ("fpr", "tpr"):
        if rate := getattr(threshold, axis):
            targets = replace(targets, rule=Rule(axis, rate))
        if ends := getattr(metrics, axis):
            targets = replace(targets, area=Range(axis, *ends))
    return targets


def _method(
    given: Any, path: KeyPath, data: Data | None, faults: Faults, inherit: Targets | None = None
) -> Method | None:
    """The method. With `inherit`, one that takes a rate and has none aims at those targets."""
    given = dict(given) if isinstance(given, Mapping) else {"name": given}
    name = given["name"] = str(given.get("name") or "").strip().lower()
    if name not in METHODS:
        cause = (
            f"there is no method {quote(name)}.{suggest(name, METHODS)}"
            if name
            else "this key is required."
        )
        faults.add((*path, "name"), f"{cause} The methods are {listing(METHODS, 99)}.")
        known = {"name", *(option for other in METHODS for option in option_names(other))}
        for key in [key for key in given if key not in known]:
            faults.add((*path, str(key)), unknown_key(str(key), sorted(known), path))
        return None
    if inherit and "fpr" in option_names(name) and not (given.get("fpr") or given.get("tpr")):
        given |= METHODS[name].aim_at(inherit)
    section = faults.validate(method_section(name), given, path)
    if section is None:
        return None
    method = build_method(section)
    for option, message in method.faults(data.markers, bool(data.center)) if data else ():
        faults.add((*path, option), message)
    return method


def _compared(
    given: Any, data: Data | None, targets: Targets | None, faults: Faults
) -> tuple[Method, ...] | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple):
        faults.add(("compare",), "must be a list of methods, such as [logistic, {name: su_liu}].")
        return None
    inherit = targets or Targets.implied_by(None)
    methods = [
        _method(entry, ("compare", i), data, faults, inherit) for i, entry in enumerate(given)
    ]
    return tuple(method for method in methods if method)
