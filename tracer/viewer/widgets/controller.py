"""The one place where the widgets change the workspace, and hear that it has changed."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from qtpy.QtCore import QObject, Signal

from tracer.calibration import CameraFit
from tracer.errors import InputError
from tracer.experiment import Experiment
from tracer.progress import Progress
from tracer.result import Result
from tracer.viewer import jobs
from tracer.viewer.tools import Tool
from tracer.viewer.widgets.worker import Worker
from tracer.viewer.workspace import Workspace


class Controller(QObject):
    """Keeps the calibration and the result in step with the settings.

    Attributes:
        message: The outcome of the last action, and `alarming` whether it is a fault or a doubt.
    """

    changed = Signal()
    ran = Signal()

    def __init__(self, workspace: Workspace, parent: QObject) -> None:
        super().__init__(parent)
        self.workspace = workspace
        self.tool = Tool(workspace)
        self.message, self.alarming = workspace.notice, bool(workspace.notice)
        self.runner, self.fitter = Worker(self), Worker(self)
        self.runner.failed.connect(self.complain)
        self.fitter.failed.connect(self.complain)
        self._analysed: Experiment | None = None
        self._writing = False

    def act(self, action: Callable[[], object]) -> None:
        """Do something that the user asked for, show any fault, and bring all else up to date."""
        self.message, self.alarming, self.tool.warning = "", False, ""
        try:
            action()
        except InputError as problem:
            self.message, self.alarming = str(problem), True
        if self.tool.warning:
            self.message, self.alarming = self.tool.warning, True
        self.catch_up()

    def use(self, tool: Tool) -> None:
        """Give the clicks in the pictures to another tool."""
        self.tool.cancel()
        self.tool = tool
        self.changed.emit()

    def catch_up(self) -> None:
        """Start whatever can be redone without reading the footage, and redraw."""
        workspace, experiment = self.workspace, self.workspace.experiment
        unfitted = [camera for camera in range(workspace.camera_count) if workspace.fit(camera) is None]
        if experiment and unfitted and not self.fitter.busy:
            camera = unfitted[0]
            self.fitter.start(
                partial(jobs.fit, experiment, camera), partial(self._take_fit, experiment, camera)
            )
        if not self._writing:
            if workspace.current or not workspace.same_footage:
                self.runner.cancel()
                self._analysed = None
            elif experiment and experiment != self._analysed:
                self._analysed = experiment
                self.runner.start(partial(jobs.update, experiment, self._live), self._take_update)
        self.changed.emit()

    def run(self) -> None:
        """Save the settings, trace the dye and write the result."""
        experiment = self._save_settings()
        self._write(partial(jobs.run, experiment, self.workspace.folder), announce=True)

    def save(self) -> None:
        """Save the settings, and the result too if it follows from them or soon will."""
        workspace = self.workspace
        experiment = self._save_settings()
        self.message = f"Saved {experiment.file.name}."
        if workspace.same_footage and not (workspace.current and workspace.written):
            self._write(partial(jobs.save, experiment, self._live, workspace.current, workspace.folder))

    def save_as(self, file: Path, folder: Path) -> None:
        """Go on under another name, with results in another folder."""
        self.workspace.draft = self.workspace.draft.save_as(file)
        self.workspace.folder, self.workspace.written = folder, False
        self.save()

    def undo(self) -> None:
        """Take back a half-finished point or mask, or else the last change."""
        if not self.tool.cancel():
            self.workspace.draft.undo()

    def redo(self) -> None:
        """Make the change again."""
        self.workspace.draft.redo()

    def complain(self, message: str) -> None:
        """Show why something failed."""
        self._writing = self._writing and self.runner.busy
        self.message, self.alarming = message, True
        self.changed.emit()

    def cancel(self) -> None:
        """Stop the run."""
        self.runner.cancel()
        self._writing = False
        self._analysed = self.workspace.experiment
        self.message = "Cancelled."

    def stop(self) -> None:
        """End all work, letting a result that is being written finish."""
        for worker in (self.runner, self.fitter):
            worker.cancel()
            worker.wait()
        self._writing, self._analysed = False, None

    @property
    def _live(self) -> Result | None:
        return self.workspace.finding.live if self.workspace.finding else None

    def _save_settings(self) -> Experiment:
        if self.workspace.problem:
            raise InputError(self.workspace.problem)
        return self.workspace.draft.save()

    def _write(self, job: Callable[[Progress], tuple[Result, Path | None]], announce: bool = False) -> None:
        folder, self._writing = self.workspace.folder, True

        def done(answer: tuple[Result, Path | None]) -> None:
            result, kept = answer
            self._writing, self._analysed = False, None
            self.workspace.take(result, written=folder == self.workspace.folder)
            self.message, self.alarming = f"Saved the experiment, and its result in “{folder.name}”.", False
            if kept:
                self.message += f" The earlier result is kept in “{kept.name}” there."
            self.catch_up()
            if announce:
                self.ran.emit()

        self.runner.start(job, done)

    def _take_fit(self, experiment: Experiment, camera: int, fit: CameraFit | str) -> None:
        self.workspace.take_fit(experiment, camera, fit)
        self.catch_up()

    def _take_update(self, result: Result) -> None:
        self.workspace.take(result, written=False)
        self.catch_up()
