"""Problem folders: segments, proportions from any assignment, a reference and counts."""

from transit_od.adapters.problem_folder.read import ProblemFolder, problem_from_frames, read_problem

__all__ = ["ProblemFolder", "problem_from_frames", "read_problem"]
