"""What the command line prints, for a caller in Python."""

from remdecay_cli.basics.summary import Summary
from remdecay_cli.cli.console import Terminal


class AnalysisWarning(UserWarning):
    """A warning of the command line."""


class Collector(Terminal):
    """Shows progress as the command line does, and keeps the warnings for the caller's own line of code."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(quiet)
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def result(self, stage: str, summary: Summary) -> None:
        self.warnings += summary.warnings
