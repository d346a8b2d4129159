CREATE VIEW padded.first_recaptures AS
SELECT k.release_import, k.release_row, min(c.date) AS recapture_date, count(*) AS recaptures,
    arg_max_null(c.fate, c.date) AS last_fate
FROM padded.tag_links k JOIN padded.tag_recaptures c USING (_import, _row)
GROUP BY ALL;

CREATE VIEW tag_fates AS
SELECT r.* EXCLUDE (_import, _row, _line, recaptured),
    f.recaptures IS NOT NULL AS recaptured, f.recapture_date,
    f.recapture_date - r.date AS days_at_large, coalesce(f.recaptures, 0) AS recaptures, f.last_fate
FROM padded.tag_releases r
LEFT JOIN padded.first_recaptures f ON f.release_import = r._import AND f.release_row = r._row
ORDER BY r._import, r._row;

CREATE VIEW recapture_rates AS
WITH binned AS (
    SELECT unnest(['depth_m', 'sst_c', 'length_mm']) AS covariate, unnest([5, 1, 25]) AS width,
        unnest([depth_m, sst_c, length_mm]) AS value, recaptured
    FROM tag_fates)
SELECT covariate, floor(value / width) * width AS bin_start,
    floor(value / width) * width + width AS bin_end,
    count(*) AS released, count_if(recaptured)::BIGINT AS recaptured,
    avg(recaptured::INTEGER) AS recapture_rate
FROM binned
WHERE covariate IN (SELECT covariate FROM binned WHERE value IS NOT NULL)
GROUP BY 1, 2, 3 ORDER BY 1, 2;

CREATE MACRO recapture_rate_by(covariate, width) AS TABLE
SELECT floor(value / width) * width AS bin_start, count(*) AS released,
    count_if(recaptured)::BIGINT AS recaptured, avg(recaptured::INTEGER) AS recapture_rate
FROM (SELECT covariate AS value, recaptured FROM tag_fates)
GROUP BY 1 ORDER BY 1;

CREATE VIEW effort_by_period AS
SELECT period_start, fleet, sum(effort) AS effort, count(cell) AS cells
FROM padded.effort
GROUP BY ALL ORDER BY ALL;
