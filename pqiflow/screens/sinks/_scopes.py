"""The base of the plots that can be connected to any wire of the method."""

from typing import Any, ClassVar

from streamz import Stream

from pqiflow.errors import PqiflowError, nearest_choice
from pqiflow.frames import Frame, Samples, Table
from pqiflow.node import Node
from pqiflow.screens.history import upstream_nodes
from pqiflow.screens.screen import Screen
from pqiflow.screens.sinks._base import PlotSink
from pqiflow.screens.stages import STAGE_FRAMES
from pqiflow.settings import setting


class ScopeSink(PlotSink):
    """Draws `plot` for frames of its `usual` type, and `stage_plot` for the other frames."""

    usual: ClassVar[tuple[type[Frame], ...]] = ()
    stage_plot: ClassVar[str]

    channel: str | None = setting(None, "the channel to show of a stage's frames, such as ia")

    def prepare(self) -> None:
        super().prepare()
        self._first: Frame | None = None
        self._wire = 0

    def screen(self) -> Screen:
        if not self._shows_stages():
            return super().screen()
        self._history.stages.names[:] = map(_name_of, self.upstreams)
        return Screen(
            history=self._history,
            template="plot.html",
            plots=(self.stage_plot,),
            title=self.title,
            channel=self.channel or "",
        )

    def update(self, x: Any, who: Any = None, metadata: Any = None) -> list[Any]:
        self._wire = self.upstreams.index(who) if who in self.upstreams else 0
        return super().update(x, who, metadata)

    def process(self, frame: Any) -> None:
        if self._first is None:
            self._first, channels = frame, frame.supply.channels
            if self.channel not in (None, *channels):
                hint = nearest_choice(self.channel, channels)
                raise PqiflowError(f"there is no channel {self.channel!r}. {hint}")
            self._is_scope = self._shows_stages()
        if isinstance(frame, Table if self._is_scope else STAGE_FRAMES):
            raise PqiflowError(
                f"it cannot show a {type(frame).__name__} together with its other inputs. "
                "Give that input a plot of its own."
            )
        if self._is_scope:
            self.open()
            self._history.add_stage(self._wire, frame)
        else:
            super().process(frame)

    def _shows_stages(self) -> bool:
        """Decide by what the inputs declare or, for plain streams, by the first frame."""
        givers = [node for node in self.upstreams if isinstance(node, Node)]
        if not self.usual or any(not set(node.gives) & set(self.usual) for node in givers):
            return True
        if isinstance(self._first, Samples) and Table in self.usual:
            return not any(Table in node.gives for node in upstream_nodes(self))
        return isinstance(self._first, STAGE_FRAMES)


def _name_of(wire: Stream) -> str:
    """Return the name of the node that a wire comes from, with its type if that says more."""
    *_, node = None, *upstream_nodes(wire), *([wire] if isinstance(wire, Node) else [])
    if node is None:
        return wire.name or "input"
    return node.name if node.name == node.type_name else f"{node.name} ({node.type_name})"
