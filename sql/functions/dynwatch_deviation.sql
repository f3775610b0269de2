-- `dynwatch_deviation(value, topology, past_values, past_topologies, sensor_id, least_spread, least_known, recent_ticks)`:
-- how many spreads a value is above the weighted median of the past ones. A NULL sensor takes global distances.
-- The spread is the weighted IQR. An IQR of few ticks often comes out too narrow, so it is widened by
-- 3 / sqrt(effective ticks), and is at least 0.7 of the whole window's.
-- A switching can change how a value varies before the weights have caught up. So the spread is also at least twice
-- the median deviation of those of the last `recent_ticks` (none unless given) that had the present topology.
-- The very last tick is left out of these, so that a trip does not hide its own return.
create macro dynwatch_deviation(
    val, topology, past_values, past_topologies, sensor, least_spread, least_known, recent_ticks := 0
) as
    if(list_count(past_values) >= least_known, list_transform(
        [dynwatch_weights(
            list_transform(past_topologies, lambda t:
                coalesce(local_graph_distance(t, topology, sensor), graph_distance(t, topology))),
            list_transform(past_topologies, lambda t: graph_distance(t, topology))
        )],
        lambda weights: list_transform([weighted_median(past_values, weights)], lambda centre: (val - centre) / greatest(
            weighted_iqr(past_values, weights) * (1 + 3 * sqrt(list_max(weights))),
            0.7 * weighted_iqr(past_values, list_transform(weights, lambda w: 1)),
            -2 * list_aggregate(
                list_transform(range(greatest(len(past_values) - recent_ticks, 1), len(past_values)), lambda tick:
                    if(past_topologies[tick] = topology, -abs(past_values[tick] - centre), null)),
                'quantile_disc', 0.5
            ),
            least_spread
        ))[1]
    )[1], null);
