-- `graph_distance(topology_a, topology_b)`: over the branches in which they differ, the sum of each one's
-- mean |LODF| on their union. A branch whose loss splits the grid counts as 1 / the number of branches.
create macro graph_distance(topology_a, topology_b) as
    _graph_distance(topology_a::varchar, topology_b::varchar);
