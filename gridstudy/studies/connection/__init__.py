"""Can a new customer connect: firmly, under a flexible contract, or after works?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.connection.case import ConnectionCase
from gridstudy.studies.connection.run import run
from gridstudy.studies.connection.sections import sections

STUDY = Study(ConnectionCase, run, sections)
