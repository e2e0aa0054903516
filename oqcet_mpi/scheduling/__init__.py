"""Dealing independent tasks to teams of ranks: the vectors of a torus, and the members of a sweep.

The physics sees only `task` and `team`. Start at `scheduler`. Then:

    dispatch, hosts, timetable   who does what, on which machines, and a model of how that will go
    manager, worker, post        rank 0's part in a round, each rank's part, and their messages
    working_team, pace           a team at work, and when it saves its task or breaks off
"""
