-- `with_voltage(name, levels_kv)`: such as "ALDER 220/110 kV". Unknown voltages, or a name that says kV, add nothing.
create macro with_voltage(name, levels_kv) as
    case
        when list_max(levels_kv) <= 0 or regexp_matches(name, '(?i)\d\s*kv') then name
        else
            name || ' ' || array_to_string(
                [format('{:g}', kv::double) for kv in list_reverse_sort(list_distinct(levels_kv)) if kv > 0], '/'
            ) || ' kV'
    end;
