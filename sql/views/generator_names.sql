-- One row: the name of a generator of one model, with its alias applied. `name` is NULL if it has none.
-- `label` stands in a sentence: "generator G2 at ALDER 20 kV (bus 7)", or "unit 1 at bus 7".
create view generator_names as
select
    generator.model_id,
    generator.position,
    generator.bus_id,
    generator.unit,
    coalesce(alias.names[1], generator.name) as name,
    concat_ws(
        ' at ',
        coalesce('generator ' || coalesce(alias.names[1], generator.name), 'unit ' || generator.unit, 'a generator'),
        bus.label
    ) as label
from grid_generators as generator
join bus_names as bus on bus.model_id = generator.model_id and bus.bus_id = generator.bus_id
left join aliases as alias
    on alias.element = 'generator' and alias.element_id = generator.bus_id || ':' || generator.unit;
