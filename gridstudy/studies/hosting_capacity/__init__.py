"""How many EVs can the net host, how sure is that, and what gives way first?"""

from gridstudy.casefile.study import Study
from gridstudy.studies.hosting_capacity.case import HostingCase
from gridstudy.studies.hosting_capacity.run import run
from gridstudy.studies.hosting_capacity.sections import sections

STUDY = Study(HostingCase, run, sections)
