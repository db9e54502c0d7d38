"""What to build as EVs, heat pumps and solar spread, when, and whether flexibility is cheaper."""

from gridstudy.casefile.study import Study
from gridstudy.studies.planning.case import PlanningCase
from gridstudy.studies.planning.run import run
from gridstudy.studies.planning.sections import sections

STUDY = Study(PlanningCase, run, sections)
