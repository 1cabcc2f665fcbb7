"""campaign.yaml as plain data, with the line of each key."""

from pathlib import Path
from typing import Any, NoReturn

import yaml

from surfimp.campaign import limits
from surfimp.campaign.loading import Key, LoadedCampaign, validate_campaign
from surfimp.errors import InputError
from surfimp.readers.text.decoding import read_text
from surfimp.readers.text.encodings import doubtful


def load_campaign(path: Path) -> LoadedCampaign:
    """Read and validate a campaign file, or the campaign.yaml of a folder."""
    return validate_campaign(*read_campaign(path))


def read_campaign(path: Path) -> tuple[dict[str, Any], Path, dict[Key, int]]:
    """A campaign file's content, unchecked; the file; and the line of each key."""
    path = path / "campaign.yaml" if path.is_dir() else path
    text, encodings = read_text(path, str(path), max_bytes=limits.MAX_CAMPAIGN_BYTES)
    for number, line in enumerate(text.splitlines(), start=1):
        if doubtful(line.partition("#")[0], encodings):
            raise InputError(f"{path}, line {number}: its code page is not certain; save the file as UTF-8")
    return parse_campaign(path, text)


def parse_campaign(path: Path, text: str) -> tuple[dict[str, Any], Path, dict[Key, int]]:
    """As `read_campaign`, for the text that the file at `path` has or will have."""
    content, lines = _parse(path, text)
    if not isinstance(content, dict):
        raise InputError(f"{path}, line 1: a campaign is a list of `key: value` lines, starting with `format: 1`")
    return content, path, lines


def _parse(path: Path, text: str) -> tuple[Any, dict[Key, int]]:
    """Plain data with every scalar left as text, so that the name 007 does not become the number 7."""
    lines: dict[Key, int] = {}
    root = _compose(path, text)
    content = None if root is None else _plain_data(path, root, (), lines)
    return content, lines


def _refuse(path: Path, mark: Any, cause: str) -> NoReturn:
    raise InputError(f"{path}, line {mark.line + 1}: {cause}")


def _compose(path: Path, text: str) -> yaml.Node | None:
    """The tree of YAML nodes. Its depth is checked first, since composing it is recursive."""
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            if isinstance(event, yaml.CollectionStartEvent):
                depth += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                depth -= 1
            if depth > limits.MAX_YAML_DEPTH:
                _refuse(path, event.start_mark, f"nested deeper than the limit of {limits.MAX_YAML_DEPTH} levels")
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        _refuse(path, error.problem_mark, f"not valid YAML: {error.problem}")
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {error}") from None


def _plain_data(path: Path, node: yaml.Node, key: Key, lines: dict[Key, int]) -> Any:
    """The node at `key` as lists, dicts and text, without keys that have no value. It adds each key to `lines`."""
    lines.setdefault(key, node.start_mark.line + 1)
    if len(key) > limits.MAX_YAML_DEPTH or len(lines) > limits.MAX_YAML_VALUES:
        _refuse(path, node.start_mark, f"aliases expand past the limit of {limits.MAX_YAML_VALUES:,} values")
    if isinstance(node, yaml.SequenceNode):
        return [_plain_data(path, child, (*key, index), lines) for index, child in enumerate(node.value)]
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    mapping: dict[str, Any] = {}
    for name_node, value_node in node.value:
        name, mark = name_node.value, name_node.start_mark
        if not isinstance(name_node, yaml.ScalarNode):
            _refuse(path, mark, "a key must be plain text")
        # YAML reads {depth: 1,5} as `depth: 1` and a key 5 with no value.
        if getattr(node, "flow_style", False) and value_node.tag.endswith(":null") and name[:1].isdigit():
            _refuse(path, mark, f"a comma before {name!r} ends the value; write decimals with a point")
        if name in mapping:
            _refuse(path, mark, f"the key {name!r} appears twice")
        lines[(*key, name)] = mark.line + 1
        mapping[name] = _plain_data(path, value_node, (*key, name), lines)
    merged = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
    return merged | {name: value for name, value in mapping.items() if value is not None}
