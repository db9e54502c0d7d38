"""What does a balanced calculation miss when homes and chargers use one phase?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.unbalance.run import UnbalanceCase, run
from gridstudy.studies.unbalance.sections import sections

STUDY = Study(UnbalanceCase, run, sections)
