"""Types for Pyomo's objects. Importing this loads Pyomo's core, so the modules that start the package do it lazily."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypedDict

from pyomo.core.expr.numeric_expr import NumericValue

Expr = NumericValue | float


class ModelBlock(Protocol):
    """A Pyomo model or block. Its components are added at run time, so they alone have no type."""

    @property
    def name(self) -> str: ...

    def component(self, name: str, /) -> Any: ...

    def component_data_objects(self, *kinds: Any, **filters: Any) -> Iterator[Any]: ...

    def __getattr__(self, name: str, /) -> Any: ...

    def __setattr__(self, name: str, component: Any, /) -> None: ...


class BlockSettings(TypedDict, total=False):
    """What Pyomo takes for any block."""

    rule: Callable[..., object]
    concrete: bool
    dense: bool
    name: str
    doc: str


def document_block(component: type, data: type) -> None:
    """Pyomo and IDAES make the class that users call at run time, without the docstring of the one that we write."""
    component.__doc__ = data.__doc__
