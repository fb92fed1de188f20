-- By actigraphy: how much later and longer people sleep before Saturday and Sunday.
-- Times count from noon, so that a midpoint before midnight averages with one after it.
WITH nights AS (
    SELECT subject_id, weekday >= 6 AS weekend, mainsleep,
           (midpoint_clock_s + 43200) % 86400 / 60 AS midpoint_min
    FROM actigraphy_nights
    WHERE valid
)
SELECT subject_id,
       count(*) FILTER (weekend) AS weekend_nights,
       avg(midpoint_min) FILTER (weekend) - avg(midpoint_min) FILTER (NOT weekend) AS later_min,
       avg(mainsleep) FILTER (weekend) - avg(mainsleep) FILTER (NOT weekend) AS longer_min
FROM nights
GROUP BY ALL
ORDER BY ALL
