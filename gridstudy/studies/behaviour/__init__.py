"""Charging behaviour: when cars come and go, what they take, and how much of it could wait."""

from gridstudy.casefile.study import Study
from gridstudy.studies.behaviour.case import BehaviourCase
from gridstudy.studies.behaviour.run import run
from gridstudy.studies.behaviour.sections import sections

STUDY = Study(BehaviourCase, run, sections)
