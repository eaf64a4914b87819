"""Networks as JSON files, which users may edit."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path

from .._core._files import refuse_foreign, replacing
from .._core._schema import parse
from ..errors import InvalidInput, prefixed
from ..network.data._network import Network
from ._documents import read_document
from ._remarks import Remarks
from ._text import read_bytes, text_of

FORMAT, VERSION = "mshx-eo network", 2


def refuse_other_than_a_network(path: Path) -> None:
    """Refuse to overwrite a file that holds anything but a network."""

    def is_a_network(path: Path) -> bool:
        return FORMAT in text_of(read_bytes(path), path, Remarks())

    refuse_foreign(path, is_a_network, "a network file")


def save_network(network: Network, path: str | PathLike[str]) -> None:
    """Write a network as JSON.

    Args:
        network: Such as the `network` of a result.
        path: Of the file. An earlier network file is replaced only once the new one is whole.

    Raises:
        InvalidInput: The file cannot be written, or it exists and holds no network.
    """
    refuse_other_than_a_network(Path(path))
    keys = network.model_dump(include={"periods" if network.periods else "units"}, exclude_none=True)
    document = {"format": FORMAT, "version": VERSION, **keys}
    with replacing(Path(path)) as draft:
        draft.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")


def load_network(path: str | PathLike[str]) -> Network:
    """Read a network file of any version.

    Args:
        path: Of a file from `save_network` or `--save`, which you may have edited.

    Returns:
        The network. `verify_network` tells whether it suits a case.

    Raises:
        InvalidInput: The file cannot be read, is no network, or is from a later release.
    """
    document = read_document(Path(path), Remarks())
    if document.pop("format", None) != FORMAT:
        raise InvalidInput(f'{path} is not a network file: it needs "format": "{FORMAT}"')
    if (version := document.pop("version", None)) not in (1, VERSION):
        raise InvalidInput(f"{path} has format version {version!r}, and this release reads 1 and 2: upgrade mshx-eo")
    with prefixed(f"{path}: "):
        return parse(Network, document)
