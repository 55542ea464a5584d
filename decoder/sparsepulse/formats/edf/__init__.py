"""EDF, EDF+ and BDF, a few records at a time.

edfio holds all of a file in memory to write it or to read BDF, and neither it nor pyedflib places
the records of a discontinuous file. The tests check this package against both, and MNE.
"""
