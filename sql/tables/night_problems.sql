-- One row: something that the nightly run for a day could not do, or that its reader should know.
create table night_problems (
    day date not null,  -- The day of the report that names it.
    step varchar not null,  -- `ingest`, `verify`, `detect`, `export`, `maintain`, `notify`, or `late_data` for a mere notice.
    subject varchar not null,  -- The file, the method, or the earlier day that late data changed.
    message varchar not null,  -- The cause and the remedy.
    primary key (day, step, subject)
);
