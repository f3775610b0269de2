-- `last_digit(value)`: the largest of 1, 0.1, 0.01 and 0.001 of which the value is a multiple, or else 0. NULL gives 1.
create macro last_digit(val) as
    case
        when val is null or abs(val - round(val)) < 1e-7 then 1
        when abs(10 * val - round(10 * val)) < 1e-6 then 0.1
        when abs(100 * val - round(100 * val)) < 1e-5 then 0.01
        when abs(1000 * val - round(1000 * val)) < 1e-4 then 0.001
        else 0
    end::double;
