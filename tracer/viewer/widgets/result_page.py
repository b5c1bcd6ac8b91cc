"""The page that gives the result."""

from pathlib import Path

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QTextBrowser, QVBoxLayout, QWidget

from tracer.viewer.summary import details
from tracer.viewer.tools import Tool
from tracer.viewer.widgets.controller import Controller
from tracer.viewer.widgets.controls import button, row


class ResultPage(QWidget):
    """The warnings, lengths and conductivities, and the way to the files."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        workspace = self._workspace = controller.workspace
        self.tool = Tool(workspace)
        self.text, self._html = QTextBrowser(), ""
        self._buttons = (
            button("Open report", lambda: _show(workspace.folder / "report.html")),
            button("Open folder", lambda: _show(workspace.folder), "The tables, figures and CAD files."),
        )
        layout = QVBoxLayout(self)
        layout.addWidget(self.text, 1)
        layout.addLayout(row(*self._buttons))
        controller.changed.connect(self._refresh)

    def _refresh(self) -> None:
        if (html := details(self._workspace)) != self._html:
            self._html = html
            self.text.setHtml(html)
        # The files hold another τ than the screen until a correction is saved.
        for opener in self._buttons:
            opener.setEnabled(self._workspace.current and self._workspace.written)


def _show(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))
