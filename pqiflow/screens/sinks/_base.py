"""The bases of the sinks that show a screen: in a browser, a file or a notebook."""

import sys
import threading
import warnings
import webbrowser
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from pqiflow.errors import PqiflowError, PqiflowWarning
from pqiflow.formats.file_locks import Claim
from pqiflow.formats.safe_files import check_writable, replacing, set_aside
from pqiflow.frames import Frame, Samples, Table
from pqiflow.node import Sink
from pqiflow.screens import picks
from pqiflow.screens.history import History
from pqiflow.screens.screen import Screen
from pqiflow.screens.showing import NotebookOutput, has_desktop, in_notebook
from pqiflow.settings import setting
from pqiflow.sinks._rows import can_be_repeated

if TYPE_CHECKING:
    from pqiflow.screens.server import Server

INDICES_HELP = "the trends to draw, such as u_rms; p_abc is p in each phase"
NOMINAL_HELP = "the nominal voltage, for dips and swells; by default that of the graph"
_OPEN_TO_ALL = (
    "The page has no token, so everyone who can reach this machine can open it. "
    "To protect it, add --token, or the setting token = 'auto'."
)


class ScreenSink(Sink):
    """Remembers frames for a screen, which a subclass describes."""

    takes: ClassVar[tuple[type[Frame], ...]] = (Samples, Table)

    title: str = setting("", "the page's heading")

    def screen(self) -> Screen:
        """Return what to show."""
        raise NotImplementedError

    def prepare(self) -> None:
        self._history = History(self)
        self._claim: Claim | None = None
        self._unchecked_picks: list[str] = getattr(self, "indices", None) or []
        if len(self._unchecked_picks) > picks.MOST_PICKS:
            raise PqiflowError(f"at most {picks.MOST_PICKS} indices fit on a page.")

    def process(self, frame: Samples | Table) -> None:
        if self._unchecked_picks and isinstance(frame, Table) and frame.name == "indices":
            # The first Pst comes only after ten minutes.
            present = [
                pick for pick in self._unchecked_picks if not pick.startswith(("pst", "plt"))
            ]
            picks.check(present, [name for name in frame.columns if name != "time"])
            self._unchecked_picks = []
        self._history.add(frame)

    def _html(self) -> str:
        from pqiflow.screens.still_page import still_html

        return still_html(self.screen())

    def _reserve(self, path: str) -> None:
        """Keep a second live run away from the file that this one writes at its end."""
        if self._claim is None and self._history.sources and not can_be_repeated(self):
            self._claim = Claim(Path(path).expanduser())

    def _release(self) -> None:
        claim, self._claim = self._claim, None
        if claim:
            claim.release()

    def _write(self, path: str) -> None:
        page, target, was_live = self._html(), Path(path).expanduser(), self._claim is not None
        self._release()
        if was_live:
            set_aside(target)  # what an earlier live run wrote cannot be made again
        with replacing(target) as staged:
            staged.write_text(page, encoding="utf-8", errors="replace")


class ServedSink(ScreenSink):
    """Serves its screen to browsers while the stream runs."""

    port: int | None = setting(
        None, "the port; by default 5006 if it is free, and 0 for any", minimum=0, maximum=65535
    )
    host: str = setting("127.0.0.1", "the address to serve on; 0.0.0.0 lets other machines in")
    token: str | None = setting(
        None,
        "a secret that a browser must give, or auto for a random one; by default the value of "
        "PQIFLOW_DASHBOARD_TOKEN",
    )
    open_browser: bool = setting(True, "open the page in the browser")
    span_s: float = setting(10.0, "length of the time axis", unit="s", minimum=0.01, maximum=1e8)

    def prepare(self) -> None:
        super().prepare()
        self.url: str | None = None
        self._server: Server | None = None
        self._started_browser = False

    def open(self) -> str | None:
        """Start serving, unless that has been done, and return the page's address."""
        if self.url is None:
            from pqiflow.screens.access import Access
            from pqiflow.screens.server import Server

            access = Access(self.host, self.token)
            self._server = Server(self.screen(), access=access, port=self.port)
            self.url = self._server.url
            self._announce(self.url)
            if outside := " or ".join(self._server.outside_urls):
                print(f"{self.name}, from other machines: {outside}", file=sys.stderr, flush=True)
                if not access.token:
                    warnings.warn(_OPEN_TO_ALL, PqiflowWarning, stacklevel=2)
        return self.url

    def process(self, frame: Samples | Table) -> None:
        if not self._history.feeds:
            self.open()
        super().process(frame)

    def finish(self) -> None:
        self._close("ended")

    def abort(self) -> None:
        self._close("failed")

    def _announce(self, url: str) -> None:
        print(f"{self.name}: {url}", file=sys.stderr, flush=True)
        if self.open_browser and has_desktop():
            self._started_browser = True
            # Some browsers do not return until they are closed.
            threading.Thread(target=self._start_browser, args=(url,), daemon=True).start()

    def _start_browser(self, url: str) -> None:
        self._started_browser = webbrowser.open(url)

    def _close(self, outcome: str) -> None:
        self._history.ended = outcome
        server, self._server = self._server, None
        if server is not None:
            server.close(expect_visit=self._started_browser and outcome == "ended")


class PlotSink(ServedSink):
    """One plot on its own: written to `path`, shown in a notebook's cell, or served."""

    plot: ClassVar[str]
    height_px: ClassVar[int] = 380

    path: str | None = setting(None, "an HTML file to write at the end, instead of serving")

    def screen(self) -> Screen:
        return Screen(
            history=self._history,
            template="plot.html",
            plots=(self.plot,),
            title=self.title,
            picks=getattr(self, "indices", None),
            span_s=self.span_s,
            nominal_v=getattr(self, "u_nominal", None),
        )

    def prepare(self) -> None:
        super().prepare()
        self._cell: NotebookOutput | None = None
        if self.path is not None:
            check_writable(Path(self.path).expanduser())

    def open(self) -> str | None:
        # In a notebook, a stream that runs flat out is over before a page could load.
        if self.path is None and not (in_notebook() and can_be_repeated(self)):
            return super().open()
        if self.path is not None:
            self._reserve(self.path)
        return None

    def finish(self) -> None:
        if self.path is not None:
            self._write(self.path)
        elif in_notebook():
            (self._cell or self._new_cell()).show_page(self._html())
        super().finish()

    def abort(self) -> None:
        # Interrupting the kernel is how a live plot usually ends, and it should stay in view.
        if self._cell is not None:
            self._cell.show_page(self._html())
        self._release()
        super().abort()

    def _announce(self, url: str) -> None:
        if in_notebook():
            self._cell = self._new_cell()
            self._cell.show_url(url)
        else:
            super()._announce(url)

    def _ipython_display_(self, **_: object) -> None:
        if self._history.feeds:
            self._new_cell().show_page(self._html())
        else:
            print(self)

    def _new_cell(self) -> NotebookOutput:
        return NotebookOutput(str(self), self.height_px)
