-- One table may say TBR-5460 where another says 5460.
CREATE MACRO serial_number(id) AS
    coalesce(nullif(regexp_extract(id, '(?:^|[-_ ])0*(\d+)$', 1), ''), lower(id));
CREATE MACRO is_same_id(one, other) AS lower(one) = lower(other) OR (
    serial_number(one) = serial_number(other)
    AND (regexp_full_match(one, '\d+') OR regexp_full_match(other, '\d+')));

CREATE VIEW detection_flags AS
WITH deployments AS (
    SELECT heard.receiver, r.station, r.start, r."end"
    FROM (SELECT DISTINCT receiver FROM padded.detections) heard
    JOIN padded.receivers r ON is_same_id(heard.receiver, r.receiver)),
releases AS (
    SELECT heard.transmitter, t.tag_id, t.release_time,
        coalesce(30 * t.mean_delay_s, 3600) AS longest_lag_s
    FROM (SELECT DISTINCT transmitter FROM padded.detections) heard
    JOIN padded.transmitters t ON is_same_id(heard.transmitter, t.transmitter)),
placed AS (
    SELECT d.*, p.station AS deployed_at, f.tag_id, coalesce(f.longest_lag_s, 3600) AS longest_lag_s,
        CASE
            WHEN lower(d.receiver) = 'release' THEN 'release_record'
            WHEN row_number() OVER (
                PARTITION BY d.transmitter, d.receiver, d.time ORDER BY d._import, d._row) > 1 THEN 'repeat'
            WHEN EXISTS (FROM padded.receivers) AND d.receiver <> 'pop-up'
                AND (p.start IS NULL OR d.time > p."end") THEN 'outside_deployment'
            WHEN NOT EXISTS (FROM padded.transmitters) THEN NULL
            WHEN d.transmitter NOT IN (SELECT transmitter FROM releases) THEN 'unknown_id'
            WHEN f.tag_id IS NULL THEN 'before_release'
        END AS fault
    FROM (SELECT transmitter, time, receiver, station, depth_m, sensor_value, count, _import, _row
        FROM padded.detections) d
    ASOF LEFT JOIN deployments p ON d.receiver = p.receiver AND d.time >= p.start
    ASOF LEFT JOIN releases f ON d.transmitter = f.transmitter AND d.time >= f.release_time),
lagged AS (
    SELECT *, CASE WHEN fault IS NULL THEN least(
        epoch(time - lag(time) OVER neighbours), epoch(lead(time) OVER neighbours - time)) END AS lag_s
    FROM placed WINDOW neighbours AS (PARTITION BY transmitter, receiver, fault ORDER BY time))
SELECT tag_id, transmitter, time, receiver, coalesce(deployed_at, station) AS station, depth_m,
    sensor_value, lag_s, coalesce(fault, CASE
        WHEN count IS NULL AND coalesce(lag_s > longest_lag_s, true) THEN 'likely_false' END) AS flag
FROM lagged ORDER BY _import, _row;
