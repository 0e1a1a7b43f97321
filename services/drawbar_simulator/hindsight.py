"""Hindsight: a cost that no policy can beat, given all of a period's disturbances beforehand.

It is a lower bound, not a plan. Servicing and full stations are left out, the reserve is free to use, a locomotive
may be split between trains, and every time is rounded in the railway's favour.
"""
