"""Networks as JSON files, which users may edit."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path

from .._files import replacing
from ..errors import InvalidInput
from ..network._network import Network
from ._documents import read_document
from ._remarks import Remarks

FORMAT, VERSION = "mshx-eo network", 1


def save_network(network: Network, path: str | PathLike[str]) -> None:
    document = {"format": FORMAT, "version": VERSION, **network.model_dump(exclude_none=True)}
    with replacing(Path(path)) as draft:
        draft.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")


def load_network(path: str | PathLike[str]) -> Network:
    document = read_document(Path(path), Remarks())
    if document.pop("format", None) != FORMAT:
        raise InvalidInput(f'{path} is not a network file: it needs "format": "{FORMAT}"')
    if (version := document.pop("version", None)) != VERSION:
        raise InvalidInput(f"{path} has format version {version!r}, and this release reads {VERSION}: upgrade mshx-eo")
    try:
        return Network._parse(document)
    except InvalidInput as refusal:
        raise InvalidInput(f"{path}: {refusal}") from None
