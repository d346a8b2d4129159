-- Which release each recapture belongs to: the one that its release_id names, or else the
-- tag's latest release before it. A fish caught and released again that day starts anew.
SELECT c._import, c._row, r._import AS release_import, r._row AS release_row, r.date AS release_date
FROM {recaptures} c
JOIN {releases} r ON upper(r.tag_id) = upper(c.tag_id)
WHERE c.release_id IS NULL OR c.release_id = r.release_id
QUALIFY row_number() OVER (
    PARTITION BY c._import, c._row
    ORDER BY r.date < c.date DESC, abs(c.date - r.date), r._import, r._row) = 1
