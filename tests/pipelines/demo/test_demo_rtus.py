from grids import rows

from gridhouse.pipelines.demo import rtus


def test_a_generator_trip_and_a_line_trip_are_told_apart_from_rtu_data(house):
    printed = rtus.show(house)
    query = "select kind, if(kind = 'line_outage', branch_id, bus_id) from {} order by started_at"
    planted = rows(house, query.format("labels"))
    assert sorted(kind for kind, _ in planted) == ["generator_trip", "line_outage"]
    assert rows(house, query.format("incidents")) == planted
    assert "generator" in printed and "opened" in printed
    assert rows(
        house, "select count(v_angle_deg), count(distinct epoch_ms(ts) % 10000) > 30 from readings"
    ) == [(0, True)]
