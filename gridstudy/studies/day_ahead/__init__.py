"""What does EV charging do to day-ahead costs and prices, and what does scheduling it save?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.day_ahead.case import DayAheadCase
from gridstudy.studies.day_ahead.run import run
from gridstudy.studies.day_ahead.sections import sections

STUDY = Study(DayAheadCase, run, sections)
