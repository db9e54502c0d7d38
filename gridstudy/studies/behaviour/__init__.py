"""Charging behaviour: when cars come and go, what they take, and how much of it could wait."""

from gridstudy.casefile.study import Study
from gridstudy.studies.behaviour.run import BehaviourCase, run
from gridstudy.studies.behaviour.sections import sections

STUDY = Study(BehaviourCase, run, sections)
