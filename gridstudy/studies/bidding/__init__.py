"""What does an aggregator earn by bidding its cars, under the market's rules?"""

from gridstudy.studies.bidding.case import BiddingCase
from gridstudy.studies.bidding.run import run
from gridstudy.studies.bidding.sections import sections
from gridstudy.studies.study import Study

STUDY = Study(BiddingCase, run, sections)
