-- One row: a position with a name, from those with the highest voltage and the most buses.
select [longitude_deg, latitude_deg] as position, first(coalesce(station, short_name) order by base_kv desc, bus_id) as name
from bus_names
where model_id = model_at($moment) and longitude_deg + latitude_deg is not null and short_name is not null
group by position
order by max(base_kv) desc, count(*) desc, position
limit 60
