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
    content, lines = _parse(path, text)
    if not isinstance(content, dict):
        raise InputError(f"{path}, line 1: a campaign is a list of `key: value` lines, starting with `format: 1`")
    return content, path, lines


def _parse(path: Path, text: str) -> tuple[Any, dict[Key, int]]:
    """Plain data with every scalar left as text, so that the name 007 does not become the number 7."""
    lines: dict[Key, int] = {}

    def refuse(mark: Any, cause: str) -> NoReturn:
        raise InputError(f"{path}, line {mark.line + 1}: {cause}")

    def plain(node: yaml.Node, key: Key) -> Any:
        lines.setdefault(key, node.start_mark.line + 1)
        if len(key) > limits.MAX_YAML_DEPTH or len(lines) > limits.MAX_YAML_VALUES:
            refuse(node.start_mark, f"aliases expand past the limit of {limits.MAX_YAML_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, (*key, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        mapping: dict[str, Any] = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                refuse(name.start_mark, "a key must be plain text")
            if getattr(node, "flow_style", False) and value.tag.endswith(":null") and name.value[:1].isdigit():
                refuse(name.start_mark, f"a comma before {name.value!r} ends the value; write decimals with a point")
            if name.value in mapping:
                refuse(name.start_mark, f"the key {name.value!r} appears twice")
            lines[(*key, name.value)] = name.start_mark.line + 1
            mapping[name.value] = plain(value, (*key, name.value))
        merged = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
        return merged | {name: value for name, value in mapping.items() if value is not None}

    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > limits.MAX_YAML_DEPTH:
                refuse(event.start_mark, f"nested deeper than the limit of {limits.MAX_YAML_DEPTH} levels")
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        refuse(error.problem_mark, f"not valid YAML: {error.problem}")
    except yaml.YAMLError as error:
        raise InputError(f"{path}: not valid YAML: {error}") from None
    return (None if root is None else plain(root, ())), lines
