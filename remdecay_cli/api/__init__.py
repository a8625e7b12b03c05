"""remdecay from Python: the command line's stages, with DataFrames in and out."""

from remdecay_cli.api.analysis import analyse
from remdecay_cli.api.messages import AnalysisWarning
from remdecay_cli.api.results import Results, load
from remdecay_cli.basics.errors import InputError, RunError

__all__ = ["AnalysisWarning", "InputError", "Results", "RunError", "analyse", "load"]
