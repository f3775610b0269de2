-- `spoken_power(mw)`: a number to stand before MW or Mvar, such as `1,340`, `12.5` or `0.042`.
create macro spoken_power(mw) as
    case
        when abs(mw) < 0.0005 then '0'
        when abs(mw) >= 99.95 then format('{:,}', round(mw)::bigint)
        else format('{:.3g}', mw::double)
    end;
