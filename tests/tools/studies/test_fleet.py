from adcs_tools.studies.fleet import craft, fault
from sim import load_scenario
from sim.scenario.circumstances import SENSOR_FAULTS, WHEEL_FAULTS


def test_every_drawn_craft_and_fault_is_valid_and_the_faults_are_of_every_kind():
    base, faults = load_scenario("as-built"), []
    for seed in range(30):
        scenario = base.changed(craft(seed))
        drawn = [fault(10 * seed + i, scenario) for i in range(10)]
        faults += scenario.changed({"faults": drawn}).faults
    assert {each.kind for each in faults} == {*SENSOR_FAULTS, *WHEEL_FAULTS}
    assert {"orbit", "clock"} < {each.target for each in faults}
    assert any(each.axis for each in faults)
    assert any(each.ramp_s for each in faults)
