"""Show the lines of a summary as text, and in a notebook."""

import html
import textwrap
from collections.abc import Callable
from typing import Any, ClassVar

from .._support.messages import printable


def as_text(lines: dict[str, str]) -> str:
    return "\n".join(
        textwrap.fill(
            printable(text),
            88,
            initial_indent=f"{name + ':':11}",
            subsequent_indent=" " * 11,
            break_on_hyphens=False,
        )
        for name, text in lines.items()
    )


def escaped(text: str) -> str:
    return html.escape(printable(text))


def as_html(lines: dict[str, str]) -> str:
    cell = 'style="text-align: left; vertical-align: top; padding: 0.1em 0.5em"'
    rows = "".join(
        f"<tr><th {cell}>{name}</th><td {cell}>{escaped(text)}</td></tr>"
        for name, text in lines.items()
    )
    # The two classes keep MathJax from reading a $ in a column name.
    return f'<table class="tex2jax_ignore mathjax_ignore">{rows}</table>'


class ShowsResult:
    """Puts a fitted test's summary above scikit-learn's diagram."""

    # The properties that take time, or may warn.
    _lazy: ClassVar[tuple[str, ...]] = ()

    def _lines(self) -> dict[str, str]:
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def __dir__(self) -> list[str]:
        # scikit-learn's diagram reads every fitted attribute that is listed here.
        names = (name for name in object.__dir__(self) if name not in self._lazy)
        return [name for name in names if hasattr(self, name)]

    def _result_html(self) -> str:
        return as_html(self._lines()) if self.__sklearn_is_fitted__() else ""

    @property
    def _repr_html_(self) -> Callable[[], str]:
        diagram = super()._repr_html_  # type: ignore[misc]
        return lambda: self._result_html() + diagram()

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**options)  # type: ignore[misc]
        if "text/html" in bundle:
            bundle["text/html"] = self._result_html() + bundle["text/html"]
        return bundle
