"""Putting a page in front of the user: in a notebook's cell, or in a browser."""

import html
import os
import re
import sys
from typing import Any

_BOKEH = re.compile(r"<!--bokeh-->.*?<!--/bokeh-->", re.DOTALL)


def in_notebook() -> bool:
    """Return whether this process is the kernel of a notebook."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def has_desktop() -> bool:
    """Return whether a browser would open in a window, and not take over the terminal."""
    signs = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER", "WSL_DISTRO_NAME")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in signs)


class NotebookOutput:
    """One output of a cell. A later page takes the place of an earlier one."""

    # The cell whose output holds Bokeh for the whole notebook, and the number of that run of it.
    _holder: tuple[str, int] | None = None

    def __init__(self, text: str, height_px: int) -> None:
        self._text, self._height_px = text, height_px
        self._display: Any = None

    def show_url(self, url: str) -> None:
        """Show a page that is being served."""
        self._show(f'src="{html.escape(url)}"')

    def show_page(self, page: str) -> None:
        """Show a finished page. Only the first holds Bokeh, and the others borrow it."""
        from pqiflow.screens.fragments import templates

        before, after = _BOKEH.split(page, maxsplit=1)
        if self._must_hold_bokeh():
            page = page.replace("<!--/bokeh-->", templates().get_template("lend.html").render(), 1)
        else:
            page = templates().get_template("borrow.html").render(before=before, after=after)
        self._show(f'srcdoc="{html.escape(page)}"')

    @classmethod
    def _must_hold_bokeh(cls) -> bool:
        if "google.colab" in sys.modules:  # it keeps each output apart from the others
            return True
        shell = sys.modules["IPython"].get_ipython()
        request = shell.get_parent()
        cell = request.get("metadata", {}).get("cellId") or request.get("content", {}).get("code")
        # To run a cell again clears its output, and the Bokeh in it.
        if cls._holder and (cls._holder[0] != cell or cls._holder[1] == shell.execution_count):
            return False
        cls._holder = cell, shell.execution_count
        return True

    def _show(self, contents: str) -> None:
        from IPython.display import display

        size = f"width:100%;height:{self._height_px}px;border:0"
        output = {"text/html": f'<iframe {contents} style="{size}"></iframe>'}
        output["text/plain"] = self._text
        if self._display:
            self._display.update(output, raw=True)
        else:
            self._display = display(output, raw=True, display_id=True)
