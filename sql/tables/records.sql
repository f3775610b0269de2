-- One row: a waveform recording.
create table records (
    record_id varchar not null,  -- The file's stem, with the start time added where stems clash.
    started_at timestamptz not null,  -- Its first sample, rounded down to a microsecond. Offsets count from here.
    ended_at timestamptz not null,  -- Its last sample.
    triggered_at timestamptz,  -- When the recorder says that it was triggered.
    station varchar,  -- The station named in the file.
    device varchar,  -- The recorder named in the file.
    format varchar not null,  -- Such as `COMTRADE 1999 BINARY`, or `CSV`.
    sample_count bigint not null,  -- Samples per channel.
    missing_count bigint not null,  -- Values marked as missing, over all channels.
    sample_rate_hz double,  -- The highest sustained sampling rate.
    nominal_hz double,  -- The line frequency that the file states, which may be wrong.
    frequency_hz double,  -- The line frequency measured over the first 0.2 s. NULL if nothing alternates there.
    digest varchar not null,  -- SHA-256 of its files.
    header_text varchar,  -- The text of its .hdr part, where relays put their own findings and settings.
    info_text varchar,  -- The text of its .inf part.
    primary key (record_id)
);
