-- `model_at(moment)`: the `model_id` of the grid model that holds at that time.
create macro model_at(moment) as (
    select model_id
    from grid_snapshots
    where valid_from is null or valid_from <= moment::timestamptz
    order by valid_from desc nulls last
    limit 1
);
