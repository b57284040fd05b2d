"""The table of a run's moves."""

from drivebridge.jobs.motion import states


def reachable(start):
    found = [start]
    for state in found:
        found += [to for sources, to in states.MOVES.values() if state in sources and to not in found]
    return set(found)


def test_nothing_runs_again_once_it_has_ended():
    assert not {states.STARTING, states.RUNNING} & reachable(states.ENDING)


def test_every_state_leads_to_the_end():
    for state in reachable(states.STARTING):
        assert states.OVER in reachable(state), state


def test_a_harder_stop_that_comes_while_the_word_is_on_the_line_is_still_to_be_sent():
    life = states.Life(None, states.RUNNING)
    life.ask("ramp")
    life.ask("coast")
    life.take_stop("ramp", "ramp")
    assert life.state == states.ENDING and not life.is_stop_answered(patient=False)
    life.take_stop("coast", "coast")
    assert life.is_stop_answered(patient=False) and not life.is_stop_answered(patient=True)
