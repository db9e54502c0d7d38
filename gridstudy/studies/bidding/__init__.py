"""What does an aggregator earn by bidding its cars, under the market's rules?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.bidding.case import BiddingCase
from gridstudy.studies.bidding.run import run
from gridstudy.studies.bidding.sections import sections

STUDY = Study(BiddingCase, run, sections)
