"""How much should a retailer with EV customers buy forward, and at what risk?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.retailer.case import RetailerCase
from gridstudy.studies.retailer.run import run
from gridstudy.studies.retailer.sections import sections

STUDY = Study(RetailerCase, run, sections)
