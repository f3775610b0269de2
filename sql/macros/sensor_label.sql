-- `sensor_label(id)`: "sensor 1 (ALDER 110 kV)" for one that has the id of a named bus, and otherwise "sensor 1".
create macro sensor_label(id) as
    'sensor ' || id || coalesce(
        (
            select ' (' || _name || ')'
            from (
                select bus_id as _id, with_voltage(short_name, [base_kv]) as _name
                from bus_names
                where model_id = (select model_id from current_model)
            )
            where _id = id
        ),
        ''
    );
